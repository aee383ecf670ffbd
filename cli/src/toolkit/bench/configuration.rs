//! What is compared: a backend, a layout and a schema.

use std::fmt;
use std::path::Path;

use clap::ValueEnum;
use rdfshelf::{Layout, Location, Options, Result};
use serde_json::Value;

use crate::schema::Choice;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Engine {
    Redb,
    Sqlite,
    Sled,
}

impl Engine {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Redb => "redb",
            Self::Sqlite => "sqlite",
            Self::Sled => "sled",
        }
    }

    /// The place for a store of this engine, which the extension chooses.
    pub(super) fn location(self, folder: &Path) -> Location {
        Location::new(folder.join("store").with_extension(self.name()))
    }
}

pub(super) struct NamedSchema {
    name: String,
    pub(super) choice: Option<Choice>,
}

impl NamedSchema {
    pub(super) fn read(argument: &Path) -> Result<Self> {
        let choice =
            (argument.as_os_str() != "none").then(|| Choice::read(argument)).transpose()?;
        Ok(Self { name: argument.display().to_string(), choice })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Configuration<'a> {
    pub(super) engine: Engine,
    layout: Layout,
    pub(super) schema: &'a NamedSchema,
}

impl<'a> Configuration<'a> {
    /// Every combination, with those of one engine together.
    pub(super) fn all(
        engines: &[Engine],
        layouts: &[Layout],
        schemas: &'a [NamedSchema],
    ) -> Vec<Self> {
        let mut all = Vec::new();
        for &engine in engines {
            for &layout in layouts {
                all.extend(schemas.iter().map(|schema| Self { engine, layout, schema }));
            }
        }
        all
    }

    pub(super) fn options(self) -> Options {
        Options::new().layout(self.layout)
    }

    /// A row of a report: this configuration, and then `figures`.
    pub(super) fn row(
        self,
        figures: impl IntoIterator<Item = (&'static str, Value)>,
    ) -> Vec<(&'static str, Value)> {
        let mut row = vec![
            ("backend", self.engine.name().into()),
            ("layout", self.layout.to_string().into()),
            ("schema", self.schema.name.as_str().into()),
        ];
        row.extend(figures);
        row
    }
}

impl fmt::Display for Configuration<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}+{}+{}", self.engine.name(), self.layout, self.schema.name)
    }
}
