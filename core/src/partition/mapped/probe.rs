//! Finding statements in a mapped table.
//!
//! A search is some *passes* over the table, each for the slots that can be found by the same
//! columns. A pass looks up each pattern if an index has those columns. Otherwise it reads the
//! table once for all patterns, and never once for each.

use foldhash::{HashMap, HashSet};

use super::words::SlotFilter;
use super::{Mapped, MappedTable, Slot};
use crate::Result;
use crate::codec::Id;
use crate::codec::values::Datum;
use crate::partition::{
    GRAPH, IdPattern, Matches, OBJECT, PREDICATE, Resolver, SUBJECT, Source, Triple, ValueTerm,
};
use crate::storage::{Batch, Cursor, Rows, Scan};

struct Pass<'a> {
    slots: Vec<&'a Slot>,
    /// The positions of the patterns that it is for.
    patterns: Vec<usize>,
}

/// How a row leads to the patterns that it may match.
enum Lead {
    /// By the key that found it, which its first cells must equal. There is a pattern for each key.
    Keys(Rows, Vec<usize>),
    /// By the name of the row or, if not `by_row`, by its value.
    Terms {
        by_row: bool,
        patterns: HashMap<Id, Vec<usize>>,
    },
    All(Vec<usize>),
}

struct Running<'a> {
    slots: Vec<&'a Slot>,
    lead: Lead,
    cursor: Box<dyn Cursor + 'a>,
    /// The columns that the cursor returns.
    columns: Vec<usize>,
}

pub(super) struct TableProbe<'a> {
    mapped: &'a Mapped,
    table: &'a MappedTable,
    source: Source<'a>,
    passes: Vec<Pass<'a>>,
    running: Option<Running<'a>>,
    batch: Batch,
    /// What each pattern has matched, if the table may repeat itself. Ids do not outlast a batch.
    seen: Option<HashSet<(usize, Triple)>>,
}

impl<'a> TableProbe<'a> {
    /// Starts a search for patterns of one shape, each of which has its filter.
    pub(super) fn new(
        mapped: &'a Mapped,
        table: &'a MappedTable,
        source: Source<'a>,
        patterns: &[IdPattern],
        filters: &[SlotFilter],
    ) -> Self {
        Self {
            mapped,
            table,
            source,
            passes: passes(table, patterns, filters),
            running: None,
            batch: Batch::default(),
            seen: table.may_repeat().then(HashSet::default),
        }
    }

    /// How to go by the term at one position of the patterns, and the columns to search if any.
    fn lead(
        &self,
        resolver: &Resolver,
        (term, position): (&ValueTerm, usize),
        patterns: &[IdPattern],
        selected: &[usize],
    ) -> Result<Lead> {
        let ids = Vec::from_iter(selected.iter().map(|&at| patterns[at][position]));
        let mut keys = Rows::new(term.columns.len());
        let mut owners = Vec::new();
        let mut can_seek = term.codec.can_list();
        for (node, &at) in resolver.terms.nodes(self.source.txn, &ids)?.iter().zip(selected) {
            for cells in node.iter().flat_map(|node| term.codec.cells(node.node())) {
                can_seek &= !cells.iter().any(Datum::is_null);
                keys.push(cells.iter().map(Datum::value));
                owners.push(at);
            }
        }
        // Without an index each key costs a scan, so several are better served by one scan and a hash.
        if can_seek && (keys.len() <= 1 || self.table.values().is_indexed(&term.columns)) {
            return Ok(Lead::Keys(keys, owners));
        }
        let mut by_term: HashMap<Id, Vec<usize>> = HashMap::default();
        ids.into_iter().zip(selected).for_each(|(id, &at)| by_term.entry(id).or_default().push(at));
        Ok(Lead::Terms { by_row: std::ptr::eq(term, &self.table.row), patterns: by_term })
    }

    fn start(
        &self,
        resolver: &Resolver,
        pass: Pass<'a>,
        patterns: &[IdPattern],
    ) -> Result<Option<Running<'a>>> {
        let table = self.table;
        let slot = pass.slots[0];
        let first = &patterns[pass.patterns[0]];
        let [row, value] = slot.orient([SUBJECT, OBJECT]);
        // The row's name is preferred, since it is the key. A class has no column to search.
        let given = [(&table.row, row), (&slot.value, value)]
            .into_iter()
            .find(|(term, at)| first[*at].is_some() && !term.columns.is_empty());
        let lead = match given {
            Some(given) => self.lead(resolver, given, patterns, &pass.patterns)?,
            None => Lead::All(pass.patterns),
        };
        let (keys, equal) = match (&lead, given) {
            (Lead::Keys(keys, _), _) if keys.is_empty() => return Ok(None),
            (Lead::Keys(keys, _), Some((term, _))) => (keys, &term.columns[..]),
            _ => (&Rows::unit(), &[][..]),
        };
        // The columns that were searched come first, to be compared with the key again.
        let mut columns = equal.to_vec();
        for term in pass.slots.iter().map(|slot| &slot.value).chain([&table.row]) {
            for column in &term.columns {
                columns.extend((!columns.contains(column)).then_some(column));
            }
        }
        let scan = Scan::new(table.table()).matching(equal).returning(&columns[..]);
        let mut cursor = self.source.txn.cursor(&scan)?;
        cursor.seek(keys)?;
        Ok(Some(Running { slots: pass.slots, lead, cursor, columns }))
    }

    /// Turns the rows of the batch into the statements that match.
    fn expand(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        out: &mut Matches,
    ) -> Result<()> {
        let (Some(running), Batch { rows, keys }) = (&self.running, &self.batch) else {
            return Ok(());
        };
        let source = self.source;
        let table = self.table;
        let read = |resolver: &mut Resolver, term: &ValueTerm| {
            let place = |column| running.columns.iter().position(|other| other == column);
            let columns = Vec::from_iter(term.columns.iter().filter_map(place));
            let mut ids = Vec::new();
            resolver
                .terms
                .read_values(source.txn, &term.codec, rows, &columns, &mut ids)
                .map(|()| ids)
        };
        let row_ids = read(resolver, &table.row)?;
        let vacancies = self.mapped.vacancies.lock();
        let row_names = if vacancies.is_empty() {
            Vec::new()
        } else {
            resolver.terms.nodes(source.txn, &row_ids)?
        };
        for slot in &running.slots {
            let values = read(resolver, &slot.value)?;
            let predicate = self.mapped.word_id(source, resolver, slot.predicate)?;
            for (row, (&id, &value)) in row_ids.iter().zip(&values).enumerate() {
                let name = row_names.get(row).cloned().flatten();
                let is_vacant =
                    name.and_then(|name| vacancies.get(&(table.number, name))).is_some_and(|it| {
                        slot.class.is_some() && it.class
                            || slot.value.columns.iter().any(|column| it.columns.contains(column))
                    });
                let candidates = match &running.lead {
                    _ if id.is_none() || value.is_none() || is_vacant => continue,
                    Lead::Keys(sought, owners) => {
                        // The engine may have found a cell that it only takes for equal.
                        if !sought.cells(keys[row]).eq(rows.cells(row).take(sought.width())) {
                            continue;
                        }
                        std::slice::from_ref(&owners[keys[row]])
                    }
                    Lead::Terms { by_row, patterns } => {
                        patterns.get(if *by_row { &id } else { &value }).map_or(&[][..], |it| it)
                    }
                    Lead::All(patterns) => patterns,
                };
                let [subject, object] = slot.orient([id, value]);
                let quad = [subject, predicate, object, Id::DEFAULT_GRAPH];
                for &at in candidates {
                    if (0..GRAPH)
                        .all(|it| patterns[at][it].is_none() || patterns[at][it] == quad[it])
                    {
                        out.push(at, quad);
                    }
                }
            }
        }
        self.drop_seen(resolver, out)
    }

    fn drop_seen(&mut self, resolver: &Resolver, out: &mut Matches) -> Result<()> {
        let Some(seen) = &mut self.seen else { return Ok(()) };
        let nodes = resolver.terms.nodes(self.source.txn, out.quads.as_flattened())?;
        let mut found = out.patterns.clone().into_iter().zip(nodes.as_chunks().0);
        out.retain(|_| match found.next() {
            Some((at, [Some(s), Some(p), Some(o), _])) => {
                seen.insert((at, [s, p, o].map(Clone::clone)))
            }
            _ => false,
        });
        Ok(())
    }

    /// As [`Probe::fill`](crate::partition::Probe::fill).
    pub(super) fn fill(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        out.clear();
        loop {
            if let Some(running) = &mut self.running {
                running.cursor.fill(&mut self.batch, limit)?;
                if !self.batch.rows.is_empty() {
                    return self.expand(resolver, patterns, out).map(|()| true);
                }
            }
            self.running = None;
            let Some(pass) = self.passes.pop() else { return Ok(false) };
            self.running = self.start(resolver, pass, patterns)?;
        }
    }
}

fn passes<'a>(
    table: &'a MappedTable,
    patterns: &[IdPattern],
    filters: &[SlotFilter],
) -> Vec<Pass<'a>> {
    let Some(first) = patterns.first() else { return Vec::new() };
    // With no predicate, a row is read once for all its slots, unless there is only an object to go by.
    let by_row =
        first[PREDICATE].is_none() && (first[SUBJECT].is_some() || first[OBJECT].is_none());
    let (together, alone): (Vec<_>, Vec<_>) =
        table.slots.iter().partition(|slot| by_row && !slot.is_inverse);
    let mut passes = Vec::new();
    for slot in alone {
        let suited = (0..patterns.len()).filter(|&at| filters[at].admits(slot));
        passes.push(Pass { slots: vec![slot], patterns: suited.collect() });
    }
    passes.push(Pass { slots: together, patterns: Vec::from_iter(0..patterns.len()) });
    passes.retain(|pass| !pass.slots.is_empty() && !pass.patterns.is_empty());
    passes
}
