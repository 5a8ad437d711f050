//! Subscriptions, publishers and clients for types that are loaded at run time.
//!
//! The functions of r2r's traits take no `self`, so each loaded type needs a Rust type of its own.
//! `Slot<N>` is that of the `N`th, and [`Type`] hides which one it is.

use std::ffi::c_void;
use std::ptr;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use futures::future::LocalBoxFuture;
use futures::{FutureExt, StreamExt};
use r2r::{NativeMsg, Node, QosProfile, WrappedServiceTypeSupport, WrappedTypesupport};
use r2r_rcl::{rosidl_message_type_support_t, rosidl_service_type_support_t};
use regroup_control::bridge::node::{Fields, Value};
use serde::{Deserialize, Serialize};

use super::message::{Structure, Support};
use crate::ros::tap::Tap;

/// How long a server that has been found is taken to be there.
const PROBE_PERIOD: Duration = Duration::from_millis(500);

macro_rules! slots {
    ($($index:literal)+) => {
        const CONSTRUCTORS: &[Constructors] = &[$(Constructors::of::<$index>()),+];
    };
}

slots!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31
    32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47);

/// The most types in one process.
const MAX_TYPES: usize = CONSTRUCTORS.len();

struct Loaded {
    name: String,
    support: Support,
    /// Those of a request and a response, or twice that of a message.
    structures: [Structure; 2],
}

static LOADED: [OnceLock<Loaded>; MAX_TYPES] = [const { OnceLock::new() }; MAX_TYPES];

fn loaded(slot: usize) -> &'static Loaded {
    LOADED[slot]
        .get()
        .expect("a `Type` is made only for a slot that is filled")
}

/// A message type or a service type.
#[derive(Clone, Copy)]
pub(crate) struct Type(usize);

impl Type {
    /// The type with this full name, as `std_msgs/msg/Bool` or `std_srvs/srv/Trigger`. The services
    /// of an action are like `nav2_msgs/action/Spin_SendGoal`.
    pub(crate) fn load(name: &str) -> Result<Self> {
        static LOADING: Mutex<()> = Mutex::new(());
        let _guard = LOADING.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = LOADED
            .iter()
            .position(|it| it.get().is_none_or(|it| it.name == name));
        let slot =
            slot.with_context(|| format!("one process can use at most {MAX_TYPES} types"))?;
        if LOADED[slot].get().is_none() {
            let is_service = !name.contains("/msg/");
            let part =
                |part| Structure::load(&format!("{name}{}", if is_service { part } else { "" }));
            let _ = LOADED[slot].set(Loaded {
                name: name.to_owned(),
                support: Support::load(name, is_service)?,
                structures: [part("_Request")?, part("_Response")?],
            });
        }
        Ok(Self(slot))
    }

    /// Whether `value` can be sent as this message, or as this service's request.
    pub(crate) fn check(self, value: &Value) -> Result<()> {
        let Loaded {
            name,
            structures: [structure, _],
            ..
        } = loaded(self.0);
        let message = structure.create();
        // SAFETY: it was made just now, and is not used afterwards.
        let written = unsafe { structure.write(message, value, Duration::ZERO) };
        unsafe { structure.destroy(message) };
        written.with_context(|| format!("cannot make a {name}"))
    }

    pub(crate) fn subscribe(
        self,
        node: &mut Node,
        topic: &str,
        qos: QosProfile,
    ) -> Result<Tap<Box<dyn Fields>>> {
        (CONSTRUCTORS[self.0].subscribe)(node, topic, qos)
            .with_context(|| format!("cannot subscribe to {topic}"))
    }

    pub(crate) fn publisher(
        self,
        node: &mut Node,
        topic: &str,
        qos: QosProfile,
    ) -> Result<Publisher> {
        let made = (CONSTRUCTORS[self.0].publisher)(node, topic, qos);
        made.map(Publisher)
            .with_context(|| format!("cannot publish on {topic}"))
    }

    pub(crate) fn client(self, node: &mut Node, service: &str) -> Result<Client> {
        let made = (CONSTRUCTORS[self.0].client)(node, service);
        Ok(Client {
            inner: made.with_context(|| format!("cannot call {service}"))?,
            probe: None,
            found: None,
        })
    }
}

/// A publisher of any type.
pub(crate) struct Publisher(Box<dyn AnyPublisher>);

impl Publisher {
    /// Publishes a value that has passed [`Type::check`], at the ROS time `now`.
    pub(crate) fn publish(&self, value: &Value, now: Duration) -> Result<()> {
        Ok(self.0.publish(Some((value.clone(), now)))?)
    }

    pub(crate) fn has_subscriber(&self) -> bool {
        matches!(self.0.subscribers(), Ok(1..))
    }
}

/// A client of any type.
pub(crate) struct Client {
    inner: Box<dyn AnyClient>,
    /// r2r answers only when there is a server, so this is asked again some time after it has.
    probe: Option<LocalBoxFuture<'static, r2r::Result<()>>>,
    found: Option<Instant>,
}

impl Client {
    /// Sends a request that has passed [`Type::check`]. The tap gets the response, if one comes.
    pub(crate) fn call(&self, request: &Value, now: Duration) -> Result<Tap<Value>> {
        let response = self.inner.call(Some((request.clone(), now)))?;
        Ok(Tap::primed(
            response.into_stream().filter_map(std::future::ready),
        ))
    }

    /// Looks for a server. Call it once after each spin.
    pub(crate) fn probe(&mut self) {
        if let Some(probe) = &mut self.probe {
            let answer = probe.now_or_never();
            self.found = matches!(answer, Some(Ok(()))).then(Instant::now);
            self.probe.take_if(|_| answer.is_some());
        } else if self.found.is_none_or(|at| at.elapsed() >= PROBE_PERIOD) {
            self.probe = self.inner.probe().ok();
        }
    }

    pub(crate) fn has_server(&self) -> bool {
        self.found.is_some()
    }
}

/// A value, with the time at which it is sent.
type Content = Option<(Value, Duration)>;

trait AnyPublisher {
    fn publish(&self, content: Content) -> r2r::Result<()>;
    fn subscribers(&self) -> r2r::Result<usize>;
}

trait AnyClient {
    fn call(&self, content: Content) -> r2r::Result<LocalBoxFuture<'static, Option<Value>>>;
    fn probe(&self) -> r2r::Result<LocalBoxFuture<'static, r2r::Result<()>>>;
}

type Constructor<T> = fn(&mut Node, &str, QosProfile) -> r2r::Result<T>;

struct Constructors {
    subscribe: Constructor<Tap<Box<dyn Fields>>>,
    publisher: Constructor<Box<dyn AnyPublisher>>,
    client: fn(&mut Node, &str) -> r2r::Result<Box<dyn AnyClient>>,
}

impl Constructors {
    const fn of<const N: usize>() -> Self {
        Self {
            subscribe: |node, topic, qos| {
                let messages = node.subscribe_native::<Slot<N>>(topic, qos)?;
                Ok(Tap::new(
                    messages.map(|it| Box::new(Received(it)) as Box<dyn Fields>),
                ))
            },
            publisher: |node, topic, qos| {
                Ok(Box::new(node.create_publisher::<Slot<N>>(topic, qos)?))
            },
            client: |node, name| {
                Ok(Box::new(node.create_client::<Slot<N>>(
                    name,
                    QosProfile::services_default(),
                )?))
            },
        }
    }
}

/// The `N`th type that was loaded: its message or request, or with `PART` 1 its response.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Slot<const N: usize, const PART: usize = 0> {
    #[serde(skip)]
    content: Content,
}

// r2r hands these functions only what `create_msg` made, or what rcl lends of the same type. Its
// references cover one byte, so the whole struct is reached through the provenance that `create` exposed.
impl<const N: usize, const PART: usize> WrappedTypesupport for Slot<N, PART> {
    type CStruct = c_void;

    fn get_ts() -> &'static rosidl_message_type_support_t {
        match loaded(N).support {
            Support::Message(handle) => handle,
            Support::Service(_) => panic!("`{}` is not a message type", loaded(N).name),
        }
    }

    fn create_msg() -> *mut c_void {
        loaded(N).structures[PART].create()
    }

    fn destroy_msg(message: *mut c_void) {
        // SAFETY: see above.
        unsafe { loaded(N).structures[PART].destroy(message) }
    }

    fn from_native(message: &c_void) -> Self {
        let message = ptr::with_exposed_provenance(ptr::from_ref(message).addr());
        // SAFETY: see above.
        let value = unsafe { loaded(N).structures[PART].read(message, &[]) };
        let content = value.map(|it| (it, Duration::ZERO));
        Self { content }
    }

    fn copy_to_native(&self, message: &mut c_void) {
        let message = ptr::with_exposed_provenance_mut(ptr::from_mut(message).addr());
        if let Some((value, now)) = &self.content {
            // SAFETY: see above.
            let written = unsafe { loaded(N).structures[PART].write(message, value, *now) };
            written.unwrap_or_else(|error| tracing::error!("a message is incomplete: {error:#}"));
        }
    }
}

impl<const N: usize> WrappedServiceTypeSupport for Slot<N> {
    type Request = Self;
    type Response = Slot<N, 1>;

    fn get_ts() -> &'static rosidl_service_type_support_t {
        match loaded(N).support {
            Support::Service(handle) => handle,
            Support::Message(_) => panic!("`{}` is not a service type", loaded(N).name),
        }
    }
}

struct Received<const N: usize>(NativeMsg<Slot<N>>);

impl<const N: usize> Fields for Received<N> {
    fn get(&self, path: &str) -> Option<Value> {
        let path = Vec::from_iter(path.split_terminator('.'));
        // SAFETY: it owns a message of this slot.
        unsafe { loaded(N).structures[0].read(self.0.msg, &path) }
    }
}

impl<const N: usize> AnyPublisher for r2r::Publisher<Slot<N>> {
    fn publish(&self, content: Content) -> r2r::Result<()> {
        self.publish(&Slot { content })
    }

    fn subscribers(&self) -> r2r::Result<usize> {
        self.get_inter_process_subscription_count()
    }
}

impl<const N: usize> AnyClient for r2r::Client<Slot<N>> {
    fn call(&self, content: Content) -> r2r::Result<LocalBoxFuture<'static, Option<Value>>> {
        let response = self.request(&Slot { content })?;
        Ok(response.map(|it| Some(it.ok()?.content?.0)).boxed_local())
    }

    fn probe(&self) -> r2r::Result<LocalBoxFuture<'static, r2r::Result<()>>> {
        Ok(Node::is_available(self)?.boxed_local())
    }
}
