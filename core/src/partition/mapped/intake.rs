//! Taking the statements of mapped rows out of a batch.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::edits::{routes, slots_for};
use super::row::refusal;
use super::{Edits, Triple};
use crate::catalog::{Mapped, MappedTable};
use crate::codec::mapped::Datum;
use crate::codec::{Kind, Node, SharedNode};
use crate::partition::{GRAPH, Parcel, Source};
use crate::{ErrorKind, Result};

/// What a batch says of the key of a row that it names by an ordinary blank node.
struct Draft<'a> {
    table: &'a MappedTable,
    key: Vec<Datum>,
    cause: (usize, Triple),
}

/// The statements of the default graph, each with the numbers of its nodes.
fn default_graph(parcel: &Parcel) -> impl Iterator<Item = ([u32; 3], [Node<'_>; 3])> {
    let quads = parcel.quads.iter().filter(|quad| quad[GRAPH] == Parcel::DEFAULT_GRAPH);
    quads.map(|&[s, p, o, _]| ([s, p, o], [s, p, o].map(|number| parcel.nodes.get(number))))
}

/// By a blank node's number and a table's. The class or a key property makes such a node a row.
fn drafts<'a>(
    mapped: &'a Mapped,
    parcel: &Parcel,
    named: &HashMap<u32, SharedNode>,
) -> Result<BTreeMap<(u32, usize), Draft<'a>>> {
    let mut drafts: BTreeMap<_, Draft<'a>> = BTreeMap::new();
    let is_ordinary = |node: Node<'_>| {
        node.kind == Kind::Blank && mapped.tables().all(|table| table.key_of(node).is_none())
    };
    for (numbers, triple) in default_graph(parcel) {
        for (table, at) in slots_for(mapped, triple).filter(|(table, _)| table.has_blank_rows()) {
            let slot = &table.slots[at];
            let [row, value] = slot.orient([numbers[0], numbers[2]]);
            let in_key = |column: &usize| table.row.columns.iter().position(|it| it == column);
            let is_telling =
                slot.class.is_some() || slot.value.columns.iter().any(|it| in_key(it).is_some());
            if !is_telling || named.contains_key(&row) || !is_ordinary(parcel.nodes.get(row)) {
                continue;
            }
            let cause = (at, triple.map(SharedNode::from));
            let value = named.get(&value).map_or(parcel.nodes.get(value), SharedNode::node);
            let cells = slot.value.codec.cells_to_write(value);
            // A value that is itself a new row has a name only in a later round.
            if cells.is_none() && !is_ordinary(value) {
                let why = format!("it takes {}", slot.value.codec.expected());
                return Err(refusal(ErrorKind::Constraint, table, &[&cause], why));
            }
            let key = vec![Datum::Null; table.row.columns.len()];
            let draft = drafts.entry((row, table.number)).or_insert(Draft { table, key, cause });
            for (column, cell) in slot.value.columns.iter().zip(cells.into_iter().flatten()) {
                in_key(column).into_iter().for_each(|at| draft.key[at] = cell.clone());
            }
        }
    }
    Ok(drafts)
}

impl Draft<'_> {
    /// A column of the key that needs a value and has none. In a primary key, all need one.
    fn missing(&self) -> Option<usize> {
        let table = self.table.table();
        let mut columns = self.table.row.columns.iter().copied().zip(&self.key);
        let is_needed =
            |column: usize| !table.columns[column].nullable || table.key.contains(&column);
        columns.find(|(column, cell)| cell.is_null() && is_needed(*column)).map(|it| it.0)
    }
}

/// The virtual blank node for each ordinary one that a batch describes as a row, by its number.
fn name_rows(mapped: &Mapped, parcel: &Parcel) -> Result<HashMap<u32, SharedNode>> {
    let mut named: HashMap<u32, SharedNode> = HashMap::default();
    loop {
        let (drafts, before) = (drafts(mapped, parcel, &named)?, named.len());
        let mut incomplete: Option<(&Draft<'_>, usize)> = None;
        for (&(node, _), draft) in &drafts {
            let (key, mut text) = (draft.key.iter().map(Datum::value), String::new());
            match (draft.missing(), draft.table.row.codec.node(key, &mut text)) {
                (None, Some(name)) => _ = named.entry(node).or_insert_with(|| name.into()),
                (column, _) => incomplete = incomplete.or(column.map(|column| (draft, column))),
            }
        }
        match incomplete {
            None => return Ok(named),
            Some((draft, column)) if named.len() == before => {
                let name = &draft.table.table().columns[column].name;
                let why = format!("a new row needs its whole key in one batch, and lacks {name:?}");
                return Err(refusal(ErrorKind::Constraint, draft.table, &[&draft.cause], why));
            }
            Some(_) => {}
        }
    }
}

impl Edits {
    /// Adds the statements that are for mapped rows. Returns the others, and those that were new.
    pub(in crate::partition) fn take_additions(
        &mut self,
        source: Source<'_>,
        parcel: &Parcel,
    ) -> Result<(Parcel, Vec<Triple>)> {
        let mapped = &source.catalog.mapped;
        let named = name_rows(mapped, parcel)?;
        let node = |number| named.get(&number).map_or(parcel.nodes.get(number), SharedNode::node);
        let (mut rest, mut added, mut seen) = (Parcel::default(), Vec::new(), HashSet::default());
        // What is there is settled first, or a property would count as old for sharing a column
        // with one that the batch adds.
        for &[subject, predicate, object, graph] in &parcel.quads {
            let triple = [subject, predicate, object].map(node);
            let graph = (graph != Parcel::DEFAULT_GRAPH).then(|| node(graph));
            let routes = if graph.is_none() { routes(mapped, triple) } else { Vec::new() };
            if routes.is_empty() {
                rest.push(triple, graph);
            } else if self.holding(source, routes)?.is_empty() && seen.insert(triple) {
                added.push(triple);
            }
        }
        let mut new = Vec::new();
        for triple in added {
            new.extend(self.insert(source, triple)?.then(|| triple.map(SharedNode::from)));
        }
        Ok((rest, new))
    }

    /// Removes the statements that mapped rows give, and returns them.
    pub(in crate::partition) fn take_removals(
        &mut self,
        source: Source<'_>,
        parcel: &Parcel,
    ) -> Result<Vec<Triple>> {
        let (mut held, mut seen) = (Vec::new(), HashSet::default());
        for (_, triple) in default_graph(parcel) {
            let routes = self.holding(source, routes(&source.catalog.mapped, triple))?;
            if !routes.is_empty() && seen.insert(triple) {
                held.push((triple.map(SharedNode::from), routes));
            }
        }
        for (triple, routes) in &held {
            routes.iter().try_for_each(|route| self.remove(source, route, triple))?;
        }
        Ok(held.into_iter().map(|(triple, _)| triple).collect())
    }
}
