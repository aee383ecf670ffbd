//! The entity tags of a graph and of the dataset: a hash of the content, and a format.
//!
//! That costs a pass over the data, where a commit counter would cost nothing. But a counter misses
//! what an application writes to its mapped tables and what Jena writes, comes round again after a
//! restore, and moves when some other graph changes. A hash is right in all of these cases.

use std::hash::Hash;

use rdfshelf::model::GraphNameRef;
use rdfshelf::{Pattern, Result, Snapshot};
use xxhash_rust::xxh3::Xxh3;

use super::client::Client;
use super::conditions::{Conditions, Current};
use super::failure::Outcome;
use super::graph_store::Target;
use super::media;
use crate::options::given;

pub(super) struct Digest(u128);

impl Digest {
    /// It covers the order of the statements and the prefixes, as the bytes of an answer do.
    pub(super) fn of(snapshot: &Snapshot, target: &Target, client: &Client) -> Result<Self> {
        let mut hasher = Xxh3::new();
        let prefixes = match target {
            Some(graph) => {
                let default = snapshot.graph(GraphNameRef::DefaultGraph);
                vec![default.prefixes()?, snapshot.graph(graph).prefixes()?]
            }
            None => vec![snapshot.prefixes()?],
        };
        // Another release may lay the same statements out in another way.
        (env!("CARGO_PKG_VERSION"), prefixes).hash(&mut hasher);
        let pattern = given(Pattern::any(), target.as_ref(), Pattern::graph);
        for (count, quad) in snapshot.find(pattern)?.enumerate() {
            if count % 256 == 0 {
                client.check_allowed()?;
            }
            quad?.hash(&mut hasher);
        }
        Ok(Self(hasher.digest128()))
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
        _ if conditions.compares_tags() => {
            let digest = Digest::of(snapshot, target, client)?;
            Current::Tagged(media::rdf_formats().map(|(name, _)| digest.tag(name)).collect())
        }
        _ => Current::Tagged(Vec::new()),
    };
    conditions.check(&current).map(drop)
}
