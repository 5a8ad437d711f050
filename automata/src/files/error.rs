//! The error that every reader of a user's file gives.

use std::fmt;
use std::path::{Path, PathBuf};

/// What is wrong with a user's file, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileError {
    file: PathBuf,
    line_and_column: Option<(usize, usize)>,
    message: String,
}

impl FileError {
    /// An error in `file`, at a line and column that count from 1.
    pub fn new(
        file: &Path,
        line_and_column: Option<(usize, usize)>,
        message: impl fmt::Display,
    ) -> Self {
        Self {
            file: file.to_owned(),
            line_and_column,
            message: message.to_string(),
        }
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if let Some((line, column)) = self.line_and_column {
            write!(f, ":{line}:{column}")?;
        }
        write!(f, ": {}", self.message)
    }
}

impl std::error::Error for FileError {}
