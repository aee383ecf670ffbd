//! A summary of a store.

use super::Snapshot;
use crate::catalog::Setting;
use crate::partition::{TableInfo, table_infos};
use crate::{Layout, Result};

/// What a store is and how much it holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// Where it is.
    pub location: String,
    /// The storage engine's name.
    pub engine: &'static str,
    /// Its layout.
    pub layout: Layout,
    /// The version of the format that it is stored in.
    pub format_version: u32,
    /// The other recorded options, by the names that a configuration graph gives them.
    pub options: Vec<(String, String)>,
    /// The number of quads.
    pub quads: u64,
    /// The number of named graphs.
    pub named_graphs: u64,
    /// The tables of its [`Schema`](crate::Schema).
    pub tables: Vec<TableInfo>,
}

impl Snapshot {
    /// A summary of the store.
    pub fn info(&self) -> Result<Info> {
        let source = self.source();
        let settings = &source.catalog().settings;
        let options = settings.effective().filter(|&(setting, _)| setting != Setting::Layout);
        Ok(Info {
            location: self.store.shared.location.clone(),
            engine: self.store.shared.storage.engine(),
            layout: settings.layout(),
            format_version: source.catalog().stamp.format,
            options: options
                .map(|(setting, value)| (format!("{setting:?}"), value.to_owned()))
                .collect(),
            quads: self.len()?,
            named_graphs: source.named_graphs(&mut source.resolver())?.len() as u64,
            tables: table_infos(source)?,
        })
    }
}
