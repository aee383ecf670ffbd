//! Taking the statements of mapped rows out of a batch.
//!
//! A statement names its row by the key, so most go straight to an edit. A new row with no name yet is
//! an ordinary blank node, which is given its name from what the same batch says of its key.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::edits::{routes, slots_of_statement};
use super::row::refusal;
use super::{Edits, Mapped, MappedTable};
use crate::codec::values::Datum;
use crate::codec::{Node, SharedNode, TermKind};
use crate::partition::{GRAPH, QuadBatch, Triple};
use crate::storage::ReadTxn;
use crate::{ErrorKind, Result};

/// What a batch says of the key of a row that it names by an ordinary blank node.
struct NewRow<'a> {
    table: &'a MappedTable,
    key: Vec<Datum>,
    cause: (usize, Triple),
}

/// The statements of the default graph, each with the numbers of its nodes.
fn default_graph(batch: &QuadBatch) -> impl Iterator<Item = ([u32; 3], [Node<'_>; 3])> {
    let quads = batch.quads.iter().filter(|quad| quad[GRAPH] == QuadBatch::DEFAULT_GRAPH);
    quads.map(|&[s, p, o, _]| ([s, p, o], [s, p, o].map(|number| batch.nodes.get(number))))
}

/// By a blank node's number and a table's. The class or a key property makes such a node a row.
fn new_rows<'a>(
    mapped: &'a Mapped,
    batch: &QuadBatch,
    named: &HashMap<u32, SharedNode>,
) -> Result<BTreeMap<(u32, usize), NewRow<'a>>> {
    let mut new_rows: BTreeMap<_, NewRow<'a>> = BTreeMap::new();
    let is_ordinary = |node: Node<'_>| {
        node.kind == TermKind::Blank
            && mapped.tables.iter().all(|table| table.key_of(node).is_none())
    };
    for (numbers, triple) in default_graph(batch) {
        for (table, at) in
            slots_of_statement(mapped, triple).filter(|(table, _)| table.has_blank_rows())
        {
            let slot = &table.slots[at];
            let [row, value] = slot.orient([numbers[0], numbers[2]]);
            let in_key = |column: &usize| table.row.columns.iter().position(|it| it == column);
            let is_telling =
                slot.class.is_some() || slot.value.columns.iter().any(|it| in_key(it).is_some());
            if !is_telling || named.contains_key(&row) || !is_ordinary(batch.nodes.get(row)) {
                continue;
            }
            let cause = (at, triple.map(SharedNode::from));
            let value = named.get(&value).map_or(batch.nodes.get(value), SharedNode::node);
            let cells = slot.value.codec.cells_to_write(value);
            // A value that is itself a new row has a name only in a later round.
            if cells.is_none() && !is_ordinary(value) {
                let why = format!("it takes {}", slot.value.codec.expected());
                return Err(refusal(ErrorKind::Constraint, table, &[&cause], why));
            }
            let key = vec![Datum::Null; table.row.columns.len()];
            let new_row =
                new_rows.entry((row, table.number)).or_insert(NewRow { table, key, cause });
            for (column, cell) in slot.value.columns.iter().zip(cells.into_iter().flatten()) {
                in_key(column).into_iter().for_each(|at| new_row.key[at] = cell.clone());
            }
        }
    }
    Ok(new_rows)
}

impl NewRow<'_> {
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
fn name_rows(mapped: &Mapped, batch: &QuadBatch) -> Result<HashMap<u32, SharedNode>> {
    let mut named: HashMap<u32, SharedNode> = HashMap::default();
    // One row's key may refer to another new row, so this goes on for as long as a round names any.
    loop {
        let new_rows = new_rows(mapped, batch, &named)?;
        let before = named.len();
        let mut incomplete: Option<(&NewRow<'_>, usize)> = None;
        for (&(node, _), new_row) in &new_rows {
            let key = new_row.key.iter().map(Datum::value);
            let mut text = String::new();
            match (new_row.missing(), new_row.table.row.codec.node(key, &mut text)) {
                (None, Some(name)) => _ = named.entry(node).or_insert_with(|| name.into()),
                (column, _) => incomplete = incomplete.or(column.map(|column| (new_row, column))),
            }
        }
        match incomplete {
            None => return Ok(named),
            Some((new_row, column)) if named.len() == before => {
                let name = &new_row.table.table().columns[column].name;
                let why = format!("a new row needs its whole key in one batch, and lacks {name:?}");
                return Err(refusal(ErrorKind::Constraint, new_row.table, &[&new_row.cause], why));
            }
            Some(_) => {}
        }
    }
}

impl Edits {
    /// Takes the statements that are for mapped rows out of a batch, and returns those that were new.
    pub(super) fn take_additions(
        &mut self,
        mapped: &Mapped,
        txn: &dyn ReadTxn,
        batch: &mut QuadBatch,
    ) -> Result<Vec<Triple>> {
        let named = name_rows(mapped, batch)?;
        let node = |number| named.get(&number).map_or(batch.nodes.get(number), SharedNode::node);
        let mut rest = QuadBatch::default();
        let mut added = Vec::new();
        let mut seen = HashSet::default();
        // What is there is found out first, or a property would count as old for sharing a column
        // with one that the batch adds.
        for &[subject, predicate, object, graph] in &batch.quads {
            let triple = [subject, predicate, object].map(node);
            let graph = (graph != QuadBatch::DEFAULT_GRAPH).then(|| node(graph));
            let routes = if graph.is_none() { routes(mapped, triple) } else { Vec::new() };
            if routes.is_empty() {
                rest.push(triple, graph);
            } else if self.holding(mapped, txn, routes)?.is_empty() && seen.insert(triple) {
                added.push(triple);
            }
        }
        let mut new = Vec::new();
        for triple in added {
            new.extend(self.insert(mapped, txn, triple)?.then(|| triple.map(SharedNode::from)));
        }
        *batch = rest;
        Ok(new)
    }

    /// Removes the statements that mapped rows give, and returns them.
    pub(super) fn take_removals(
        &mut self,
        mapped: &Mapped,
        txn: &dyn ReadTxn,
        batch: &QuadBatch,
    ) -> Result<Vec<Triple>> {
        let mut held = Vec::new();
        let mut seen = HashSet::default();
        for (_, triple) in default_graph(batch) {
            let routes = self.holding(mapped, txn, routes(mapped, triple))?;
            if !routes.is_empty() && seen.insert(triple) {
                held.push((triple.map(SharedNode::from), routes));
            }
        }
        for (triple, routes) in &held {
            routes.iter().try_for_each(|route| self.remove(mapped, txn, route, triple))?;
        }
        Ok(held.into_iter().map(|(triple, _)| triple).collect())
    }
}
