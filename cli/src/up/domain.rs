//! Where the nodes meet. A real team uses the caller's ROS settings as they are; a simulated one
//! keeps to this machine and to a domain of its own, unless the caller has set those.

use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;
use std::{env, fmt, fs};

use anyhow::{Context, Result};

const DOMAIN: &str = "ROS_DOMAIN_ID";
const RANGE: &str = "ROS_AUTOMATIC_DISCOVERY_RANGE";
const MIDDLEWARE: &str = "RMW_IMPLEMENTATION";
const FAST_DDS: &str = "rmw_fastrtps_cpp";
const PROFILES: &str = "FASTRTPS_DEFAULT_PROFILES_FILE";

/// ROS's `domain_coordinator` reserves domain N by binding this TCP port plus N, and so do we.
const RESERVATIONS: u16 = 32768;

/// With the range `LOCALHOST`, Fast DDS looks for only the first 32 processes of a domain. Beyond
/// this many nodes, which leaves room for the caller's tools, [`LOOPBACK`] takes its place.
const FEW: usize = 24;

/// A profile that also keeps to this machine, and looks for all the 120 that a domain can hold.
const LOOPBACK: &str = include_str!("loopback.xml");

/// The environment that puts nodes in one domain, which stays reserved while this lives. A later
/// value of a variable replaces an earlier one.
#[derive(Debug)]
pub struct Domain {
    pub environment: Vec<(&'static str, String)>,
    id: String,
    _reservation: Option<TcpListener>,
}

impl Domain {
    /// A domain for `processes` nodes. May write a file in `scratch`.
    pub fn choose(simulated: bool, processes: usize, scratch: &Path) -> Result<Self> {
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
        let range = set(RANGE).or_else(|| simulated.then(|| "LOCALHOST".into()));
        if range.as_deref() == Some("LOCALHOST") {
            domain.environment.push((RANGE, "LOCALHOST".into()));
            let fast_dds = set(MIDDLEWARE).is_none_or(|name| name == FAST_DDS);
            let customised = set(PROFILES).or(set("ROS_STATIC_PEERS")).is_some();
            if processes > FEW && fast_dds && !customised {
                let path = scratch.join("loopback.xml");
                fs::write(&path, LOOPBACK)?;
                domain.environment.extend([
                    (PROFILES, path.display().to_string()),
                    (RANGE, "SYSTEM_DEFAULT".into()),
                    (MIDDLEWARE, FAST_DDS.into()),
                ]);
            }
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
