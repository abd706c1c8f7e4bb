use std::path::PathBuf;

use crate::error::{Result, StoreError};

pub(crate) enum Location<'a> {
    Sled(PathBuf),
    Postgres(&'a str),
}

impl<'a> Location<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self> {
        match text.split_once(':') {
            Some(("sled", folder)) if !folder.is_empty() => Ok(Self::Sled(folder.into())),
            Some(("postgres" | "postgresql", url)) if url.starts_with("//") => {
                Ok(Self::Postgres(text))
            }
            // The text is not quoted, as it may hold a password.
            _ => Err(StoreError::Invalid(
                "a store is named sled:FOLDER or postgres://USER@HOST/DATABASE".into(),
            )),
        }
    }
}
