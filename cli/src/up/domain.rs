//! Where the nodes meet. A real team uses the caller's ROS settings as they are; a simulated one
//! takes a domain of its own, unless the caller has set one.

use std::net::{Ipv4Addr, TcpListener};
use std::{env, fmt};

use anyhow::{Context, Result};

use crate::installed;

const DOMAIN: &str = "ROS_DOMAIN_ID";
const RANGE: &str = "ROS_AUTOMATIC_DISCOVERY_RANGE";
const MIDDLEWARE: &str = "RMW_IMPLEMENTATION";
const FAST_DDS: &str = "rmw_fastrtps_cpp";
const PROFILES: &str = "FASTRTPS_DEFAULT_PROFILES_FILE";

/// With the range `LOCALHOST`, Fast DDS looks for only the first 32 processes of a domain. Beyond
/// this many nodes, which leaves room for the caller's tools, a simulation's profile takes its place.
const FEW: usize = 24;

/// ROS's `domain_coordinator` reserves domain N by binding this TCP port plus N, and so do we.
const RESERVATIONS: u16 = 32768;

/// The environment that puts nodes in one domain, which stays reserved while this lives.
#[derive(Debug)]
pub struct Domain {
    pub environment: Vec<(&'static str, String)>,
    id: String,
    _reservation: Option<TcpListener>,
}

impl Domain {
    /// A domain for a number of `processes`, which may be `simulated`, and `confined` to this machine.
    pub fn choose(simulated: bool, confined: bool, processes: usize) -> Result<Self> {
        let mut domain = Self {
            environment: Vec::new(),
            id: set(DOMAIN).unwrap_or_else(|| "0".into()),
            _reservation: None,
        };
        if simulated && set(DOMAIN).is_none() {
            // From the top, since people number their own domains from the bottom.
            let free = (1..=100).rev().find_map(|id| {
                let port = TcpListener::bind((Ipv4Addr::LOCALHOST, RESERVATIONS + id));
                Some((id.to_string(), Some(port.ok()?)))
            });
            (domain.id, domain._reservation) =
                free.context("no ROS domain is free; set ROS_DOMAIN_ID")?;
            domain.environment.push((DOMAIN, domain.id.clone()));
        }
        // The nodes also see to that themselves, and more strictly.
        domain
            .environment
            .extend(confined.then(|| (RANGE, "LOCALHOST".into())));
        let is_plain = set(MIDDLEWARE).is_none_or(|name| name == FAST_DDS)
            && set(PROFILES).or(set("ROS_STATIC_PEERS")).is_none();
        if !confined
            && processes > FEW
            && is_plain
            && set(RANGE).as_deref() == Some("LOCALHOST")
            && let Some(profile) = installed::path("share/regroup/config/loopback.xml")
        {
            domain.environment.extend([
                (PROFILES, profile.display().to_string()),
                (RANGE, "SYSTEM_DEFAULT".into()),
                (MIDDLEWARE, FAST_DDS.into()),
            ]);
        }
        Ok(domain)
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{DOMAIN}={}", self.id)
    }
}

fn set(variable: &str) -> Option<String> {
    env::var(variable).ok().filter(|value| !value.is_empty())
}
