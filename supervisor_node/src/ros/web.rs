//! Where a node serves the live view.

use std::io;

use anyhow::{Context, Result};

use crate::parameters::Parameters;

const PORT: u16 = 8642;

/// The parameters `web` and `web_port`: the port to serve on, if the view is wanted.
pub(super) fn port(parameters: &mut Parameters, by_default: bool) -> Result<Option<u16>> {
    let wanted = parameters.flag("web", by_default)?;
    let port = u16::try_from(parameters.count("web_port", PORT.into())?);
    let port = port.context("the parameter `web_port` must be at most 65535")?;
    Ok(wanted.then_some(port))
}

/// Serves a view by `start`, on any free port if that one is taken, and says where or why not. A node goes
/// on without its view.
pub(super) fn serve(mut start: impl FnMut(u16) -> io::Result<String>, port: u16) -> String {
    match start(port).or_else(|_| start(0)) {
        Ok(address) => format!("The live view is at {address}"),
        Err(error) => format!("There is no live view: {error}"),
    }
}
