//! The commands on maps.
//!
//! All of them load a map through [`Options`]. `info` describes one, and `draw` makes a picture of
//! it, for which `arrange` finds positions if it has none. `check` reports what a failure cuts off on
//! a site, and `mission` what that does to a team. `route` plans on a site, and `export` makes a team
//! of its plan.

mod arrange;
mod check;
mod draw;
mod export;
mod info;
mod mission;
pub mod route;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use regroup_traffic::{Site, SiteFile};

use crate::output::remark;
pub use check::report;
pub use draw::{dot, svg};
pub use info::info;
pub use mission::Section;

/// The flags of every command that reads a site.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[group(id = "site")]
pub struct Options {
    /// For a site, the radius of the largest robot with its margin [default: the site's, or 0.25]
    #[arg(long, value_name = "METRES")]
    pub radius: Option<f64>,
}

/// A site that has been loaded.
pub struct Map {
    pub site: Site,
    /// Its file, without any `#PART`.
    pub path: PathBuf,
    /// What was left out of it, for the `warnings` of a JSON object. Each names the file.
    pub warnings: Vec<String>,
}

impl Options {
    /// Reads a site, and prints its warnings on standard error.
    pub fn load(self, path: &Path) -> Result<Map> {
        let mut file = SiteFile::read(path)?;
        file.layout.radius = self.radius.unwrap_or(file.layout.radius);
        let path = file.path.clone();
        let named = |warning| format!("{}: {warning}", path.display());
        let warnings = Vec::from_iter(file.warnings.iter().map(named));
        for warning in &warnings {
            remark(format_args!("warning: {warning}"));
        }
        Ok(Map {
            site: file.site()?,
            path,
            warnings,
        })
    }

    /// As [`load`](Self::load), for a command that takes other kinds of file too.
    pub fn load_if_site(self, path: &Path) -> Result<Option<Map>> {
        if SiteFile::is_site(path) {
            return self.load(path).map(Some);
        }
        ensure!(
            self.radius.is_none() || !path.exists(),
            "{}: it is not a site, so `--radius` does not apply; a team has `traffic.radius`",
            path.display()
        );
        Ok(None)
    }
}
