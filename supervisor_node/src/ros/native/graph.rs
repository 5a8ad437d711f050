//! The whole ROS graph, for the doctor.
//!
//! r2r lists neither services nor subscribers, reads past an array when it lists topics, and keeps
//! its rcl node to itself. So this is an rcl node of its own, which lasts as long as the process.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char};
use std::{ptr, slice};

use anyhow::{Result, ensure};
use r2r_rcl::*;

use crate::survey::{Endpoint, Names};

const OK: rcl_ret_t = RCL_RET_OK as rcl_ret_t;

pub(crate) struct Graph(&'static rcl_node_t);

// SAFETY, throughout: rcl is called as its headers say, on zeroed structs that it fills, and what
// it returns is copied before it is given back.
impl Graph {
    pub(crate) fn open() -> Result<Self> {
        unsafe {
            let context = Box::leak(Box::new(rcl_get_zero_initialized_context()));
            let node = Box::leak(Box::new(rcl_get_zero_initialized_node()));
            let options = Box::leak(Box::new(rcl_get_zero_initialized_init_options()));
            let (name, namespace) = (c"_regroup_doctor".as_ptr(), c"/".as_ptr());
            ensure!(
                rcl_init_options_init(options, rcutils_get_default_allocator()) == OK
                    && rcl_init(0, ptr::null(), options, context) == OK
                    && rcl_node_init(
                        node,
                        name,
                        namespace,
                        context,
                        &rcl_node_get_default_options()
                    ) == OK,
                "cannot join the ROS graph"
            );
            Ok(Self(node))
        }
    }

    pub(crate) fn topics(&self) -> Names {
        self.names(|allocator, all| unsafe {
            rcl_get_topic_names_and_types(self.0, allocator, false, all)
        })
    }

    pub(crate) fn services(&self) -> Names {
        self.names(|allocator, all| unsafe {
            rcl_get_service_names_and_types(self.0, allocator, all)
        })
    }

    pub(crate) fn subscribers(&self, topic: &str) -> Vec<Endpoint> {
        let topic = CString::new(topic).unwrap_or_default();
        unsafe {
            let mut allocator = rcutils_get_default_allocator();
            let mut all = rmw_get_zero_initialized_topic_endpoint_info_array();
            if rcl_get_subscriptions_info_by_topic(
                self.0,
                &mut allocator,
                topic.as_ptr(),
                false,
                &mut all,
            ) != OK
            {
                return Vec::new();
            }
            let endpoints = items(all.info_array, all.size).iter().map(|it| {
                let names = [it.node_namespace, it.node_name, it.topic_type].map(|it| text(it));
                crate::ros::link::endpoint(names, &it.qos_profile.into())
            });
            let endpoints = endpoints.collect();
            rmw_topic_endpoint_info_array_fini(&mut all, &mut allocator);
            endpoints
        }
    }

    fn names(
        &self,
        fill: impl Fn(&mut rcl_allocator_t, &mut rcl_names_and_types_t) -> rcl_ret_t,
    ) -> Names {
        unsafe {
            let mut all = rmw_get_zero_initialized_names_and_types();
            if fill(&mut rcutils_get_default_allocator(), &mut all) != OK {
                return BTreeMap::new();
            }
            let texts = |it: &rcutils_string_array_t| {
                Vec::from_iter(items(it.data, it.size).iter().map(|&it| text(it)))
            };
            let types = items(all.types, all.names.size).iter().map(texts);
            let names = texts(&all.names).into_iter().zip(types).collect();
            rmw_names_and_types_fini(&mut all);
            names
        }
    }
}

unsafe fn items<'a, T>(first: *const T, count: usize) -> &'a [T] {
    match first.is_null() {
        true => &[],
        false => unsafe { slice::from_raw_parts(first, count) },
    }
}

unsafe fn text(string: *const c_char) -> String {
    unsafe { CStr::from_ptr(string) }
        .to_string_lossy()
        .into_owned()
}
