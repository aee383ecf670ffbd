//! The system graph: which models there are, and where their statements lie.
//!
//! It is decoded in full and never searched by a cell's text, since even its predicates can be
//! long references. Only what the database node leads to counts: Jena left removed things behind.

use foldhash::HashMap;

use super::shape::column::{OBJECT, PREDICATE, SUBJECT};
use super::tables::{SqlDump, Table};
use super::terms::Decoder;
use super::{Item, Sink};
use crate::catalog::vocabulary::JENA_NAMESPACE;
use crate::error::excerpt;
use crate::{Error, Result};

pub(super) struct Model {
    pub(super) name: String,
    pub(super) id: i64,
    pub(super) tables: Vec<String>,
    pub(super) prefixes: Vec<Prefix>,
}

pub(super) struct Prefix {
    pub(super) name: String,
    pub(super) namespace: String,
    /// The line of the dump that has the namespace.
    pub(super) line: u64,
}

/// Each subject's predicates, without their namespace, and objects.
#[derive(Default)]
struct SystemGraph(HashMap<String, Vec<(String, String)>>);

impl SystemGraph {
    fn all<'g>(
        &'g self,
        subject: &str,
        predicate: &'g str,
    ) -> impl Iterator<Item = &'g str> + use<'g> {
        let pairs = self.0.get(subject).into_iter().flatten();
        pairs.filter(move |(name, _)| name == predicate).map(|(_, object)| object.as_str())
    }

    fn one<'g>(&'g self, subject: &str, predicate: &'g str) -> Option<&'g str> {
        self.all(subject, predicate).next()
    }

    fn model(&self, node: &str, prefix_lines: &HashMap<String, u64>) -> Result<Model, String> {
        let name = self.one(node, "GraphName");
        let lacks = |what| format!("the model {:?} has no {what}", excerpt(name.unwrap_or(node)));
        let id = self.one(node, "GraphId").and_then(|id| id.parse().ok());
        // Jena reads the tables that the model's PSets name, so those count. `StmtTable` and
        // `ReifTable` stand in if one of the two is missing.
        let mut tables: Vec<_> = self
            .all(node, "GraphLSet")
            .filter_map(|set| self.one(self.one(set, "LSetPSet")?, "PSetTable"))
            .collect();
        if tables.len() < 2 {
            tables.extend(["StmtTable", "ReifTable"].iter().filter_map(|key| self.one(node, key)));
        }
        tables.sort_unstable();
        tables.dedup();
        if tables.is_empty() {
            return Err(lacks("tables"));
        }
        let prefixes = self.all(node, "GraphPrefix").filter_map(|prefix| {
            Some(Prefix {
                name: self.one(prefix, "PrefixValue")?.into(),
                namespace: self.one(prefix, "PrefixURI")?.into(),
                line: *prefix_lines.get(prefix)?,
            })
        });
        Ok(Model {
            name: name.ok_or_else(|| lacks("GraphName"))?.to_owned(),
            id: id.ok_or_else(|| lacks("GraphId"))?,
            tables: tables.into_iter().map(str::to_owned).collect(),
            prefixes: prefixes.collect(),
        })
    }
}

/// Finds out whether cells have an end marker: only one way does `EngineType` come out whole.
///
/// The dump's dialect does not tell, because a database may have been moved between engines.
fn detect_end_marker(dump: &SqlDump, system: &Table, decoder: &mut Decoder<'_>) -> Result<()> {
    let mut first_flaw = None;
    for end_marker in [false, true] {
        decoder.set_end_marker(end_marker);
        let mut found = false;
        dump.scan(system, |row| {
            match decoder.stored(row.fields[PREDICATE]) {
                Ok(term) => found |= term.text.strip_prefix(JENA_NAMESPACE) == Some("EngineType"),
                Err(flaw) => _ = first_flaw.get_or_insert(flaw.at(system, row, PREDICATE)?),
            }
            Ok(())
        })?;
        if found {
            return Ok(());
        }
    }
    Err(first_flaw.unwrap_or_else(|| {
        Error::invalid(format!(
            "table {} does not describe a Jena2 database, for it has no EngineType: \
             was the dump made without data?",
            system.name.table
        ))
    }))
}

/// The models of the store whose system table this is, in order of id.
pub(super) fn models(
    dump: &SqlDump,
    system: &Table,
    decoder: &mut Decoder<'_>,
    sink: &mut Sink<'_>,
) -> Result<Vec<Model>> {
    detect_end_marker(dump, system, decoder)?;
    let mut graph = SystemGraph::default();
    let mut databases = Vec::new();
    let mut prefix_lines = HashMap::default();
    dump.scan(system, |row| {
        // The error is `Ok` if only this statement is lost, and `Err` if the load cannot go on.
        let mut text = |column: usize| match decoder.stored(row.fields[column]) {
            Ok(term) => Ok(term.text.into_owned()),
            Err(flaw) => Err(flaw.at(system, row, column)),
        };
        let predicate = text(PREDICATE).map_err(|error| error.unwrap_or_else(|fatal| fatal))?;
        let Some(predicate) = predicate.strip_prefix(JENA_NAMESPACE) else { return Ok(()) };
        match (text(SUBJECT), text(OBJECT)) {
            (Ok(subject), Ok(object)) => {
                if predicate == "EngineType" {
                    databases.push(subject.clone());
                } else if predicate == "PrefixURI" {
                    prefix_lines.entry(subject.clone()).or_insert(row.line);
                }
                graph.0.entry(subject).or_default().push((predicate.to_owned(), object));
                Ok(())
            }
            // Skipping one of these would lose whole models.
            (Err(error), _) | (_, Err(error)) if ["Graph", "EngineType"].contains(&predicate) => {
                Err(error?)
            }
            (Err(error), _) | (_, Err(error)) => sink(Item::Invalid(error?)),
        }
    })?;
    let damaged = |why| Error::invalid(format!("table {}: {why}", system.name.table));
    databases.dedup();
    let [database] = &databases[..] else {
        return Err(damaged("it describes more than one database".to_owned()));
    };
    let mut nodes: Vec<_> = graph.all(database, "Graph").collect();
    nodes.sort_unstable();
    nodes.dedup();
    let models = nodes.into_iter().map(|node| graph.model(node, &prefix_lines).map_err(damaged));
    let mut models = models.collect::<Result<Vec<_>>>()?;
    models.sort_by_key(|model| model.id);
    Ok(models)
}
