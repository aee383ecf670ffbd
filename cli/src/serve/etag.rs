//! The entity tags of a graph and of the dataset: a hash of the content, and a format.
//!
//! That costs a pass over the data, where a commit counter would cost nothing. But a counter misses
//! what an application writes to its mapped tables and what Jena writes, comes round again after a
//! restore, and moves when some other graph changes. A hash is right in all of these cases.

use std::io::{self, Write};

use rdfshelf::model::GraphNameRef;
use rdfshelf::{Dump, RdfFormat, Result, Snapshot};
use xxhash_rust::xxh3::Xxh3;

use super::client::Client;
use super::conditions::{Conditions, Current};
use super::failure::Outcome;
use super::graph_store::Target;
use super::media;

pub(super) struct Digest(u128);

impl Digest {
    /// It covers the order of the statements and the prefixes, as the bytes of an answer do.
    pub(super) fn of(snapshot: &Snapshot, target: &Target, client: &Client) -> Result<Self> {
        let mut hasher = Hasher { state: Xxh3::new(), client };
        let prefixes = match target {
            Some(graph) => {
                let default = snapshot.graph(GraphNameRef::DefaultGraph);
                vec![default.prefixes()?, snapshot.graph(graph).prefixes()?]
            }
            None => vec![snapshot.prefixes()?],
        };
        // Another release may lay the same statements out in another way.
        writeln!(hasher, "{} {prefixes:?}", env!("CARGO_PKG_VERSION"))?;
        snapshot
            .dump(target.iter().fold(Dump::new(RdfFormat::NQuads), Dump::graph), &mut hasher)?;
        Ok(Self(hasher.state.digest128()))
    }

    /// The strong tag of the representation in `media_type`.
    pub(super) fn tag(&self, media_type: &str) -> String {
        format!("\"{:032x}-{}\"", self.0, media::essence(media_type))
    }
}

/// Checks the conditions of a write, inside its transaction. The tag of any format will do, since
/// the client may have read another than it sends.
pub(super) fn check_write(
    conditions: &Conditions,
    snapshot: &Snapshot,
    target: &Target,
    client: &Client,
) -> Outcome<()> {
    let current = match target {
        Some(graph) if !snapshot.contains_graph(graph)? => Current::Missing,
        _ if conditions.compare_tags() => {
            let digest = Digest::of(snapshot, target, client)?;
            Current::Tagged(media::rdf_formats().map(|(name, _)| digest.tag(name)).collect())
        }
        _ => Current::Tagged(Vec::new()),
    };
    conditions.check(&current).map(drop)
}

struct Hasher<'a> {
    state: Xxh3,
    client: &'a Client,
}

impl Write for Hasher<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.client.check_allowed().map_err(io::Error::other)?;
        self.state.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
