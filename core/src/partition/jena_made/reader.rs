//! Reading the rows that may match some patterns, however their terms are spelled.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::{HAS_TYPE, JenaMadeTable, REIFIER, TYPED, reified};
use crate::Result;
use crate::catalog::Catalog;
use crate::codec::Id;
use crate::partition::{GRAPH, IdPattern, OBJECT, PREDICATE, Resolver, SUBJECT, Source};
use crate::storage::{self, Batch, Cursor, Rows, Scan, Value};

/// The keys for one set of columns, and the position of the pattern that each is for.
type Pass = (Rows, Vec<usize>);

/// It gives every row that matches a pattern, some more than once, and some that do not match.
pub(super) struct RowReader<'a> {
    table: &'a JenaMadeTable,
    pub(super) source: Source<'a>,
    /// By the columns that they search.
    cursors: BTreeMap<Vec<usize>, Box<dyn Cursor + 'a>>,
    waiting: BTreeMap<Vec<usize>, Pass>,
    /// The columns of the pass that is under way, and the pattern of each of its keys.
    running: Option<(Vec<usize>, Vec<usize>)>,
    batch: Batch,
    /// Four for each row of the batch.
    terms: Vec<Id>,
}

pub(super) struct FoundRow<'a> {
    /// The position of the pattern that it was read for.
    pub(super) pattern: usize,
    pub(super) cells: storage::Row<'a>,
    /// Those of the first three columns, and the reifier if it is a reified table's row.
    pub(super) terms: [Id; 4],
}

impl FoundRow<'_> {
    pub(super) fn is_typed(&self) -> bool {
        self.cells.get(HAS_TYPE) == TYPED
    }

    /// The statements that it stands for.
    pub(super) fn statements(&self, catalog: &Catalog) -> [Option<[Id; 3]>; 4] {
        let [s, p, o, reifier] = self.terms;
        let vocabulary = &catalog.vocabulary;
        if reifier.is_none() {
            return [
                [s, p, o].iter().all(|id| id.is_some()).then_some([s, p, o]),
                None,
                None,
                None,
            ];
        }
        let fragment = |at: usize| {
            self.terms[at].is_some().then_some([reifier, vocabulary.reifying[at], self.terms[at]])
        };
        let class = [reifier, vocabulary.rdf_type, vocabulary.statement];
        [fragment(0), fragment(1), fragment(2), self.is_typed().then_some(class)]
    }
}

impl<'a> RowReader<'a> {
    pub(super) fn new(table: &'a JenaMadeTable, source: Source<'a>) -> Self {
        Self {
            table,
            source,
            cursors: BTreeMap::new(),
            waiting: BTreeMap::new(),
            running: None,
            batch: Batch::default(),
            terms: Vec::new(),
        }
    }

    /// Forgets the last search and starts one for each pattern. An open graph is any at all.
    pub(super) fn seek(&mut self, resolver: &mut Resolver, patterns: &[IdPattern]) -> Result<()> {
        self.waiting.clear();
        self.running = None;
        let reified = self.table.reified;
        // In a reified table the predicate picks a column, and a reifier has few rows to look at.
        let sought = |&[s, p, o, _]: &IdPattern| match (reified, s.is_some()) {
            (false, _) => [s, p, o],
            (true, true) => [s, Id::NONE, Id::NONE],
            (true, false) => [Id::NONE, Id::NONE, o],
        };
        let ids: Vec<Id> = patterns.iter().flat_map(sought).collect();
        let spellings = self.table.spellings.cells_of(self.source.txn, &resolver.terms, &ids)?;
        for (at, (pattern, spellings)) in patterns.iter().zip(spellings.chunks(3)).enumerate() {
            let cells = |position: usize| {
                let spellings = spellings[position].as_ref()?;
                Some(spellings.iter().map(|cell| Value::Text(cell)).collect())
            };
            let location = resolver.locate(self.source, pattern[GRAPH])?;
            let cell = Value::from(location.map(|location| location.cell));
            let graph = (GRAPH, pattern[GRAPH].is_some().then(|| vec![cell]));
            if !reified {
                let terms = [SUBJECT, PREDICATE, OBJECT].map(|column| (column, cells(column)));
                self.ask(at, terms.into_iter().chain([graph]));
            } else if spellings[OBJECT].is_none() {
                self.ask(at, [(REIFIER, cells(SUBJECT)), graph]);
            } else {
                for column in reified::columns_for(self.source.catalog(), pattern) {
                    let cells = if column == HAS_TYPE { Some(vec![TYPED]) } else { cells(OBJECT) };
                    self.ask(at, [(column, cells), graph.clone()]);
                }
            }
        }
        Ok(())
    }

    /// Adds a key for each way to choose one cell for every column that has a list of them.
    fn ask<'v>(
        &mut self,
        pattern: usize,
        choices: impl IntoIterator<Item = (usize, Option<Vec<Value<'v>>>)>,
    ) {
        let given = choices.into_iter().filter_map(|(column, cells)| Some((column, cells?)));
        let (columns, choices): (Vec<_>, Vec<_>) = given.unzip();
        let blank = || (Rows::new(choices.len()), Vec::new());
        let (keys, patterns) = self.waiting.entry(columns).or_insert_with(blank);
        // `number` has a digit for each column, which picks one of its cells.
        for mut number in 0..choices.iter().map(Vec::len).product() {
            for cells in &choices {
                keys.push_cell(cells[number % cells.len()]);
                number /= cells.len();
            }
            keys.end_row();
            patterns.push(pattern);
        }
    }

    /// Moves on to about `limit` further rows, and says whether there were any.
    pub(super) fn advance(&mut self, resolver: &mut Resolver, limit: usize) -> Result<bool> {
        let JenaMadeTable { table, reified, spellings, .. } = self.table;
        loop {
            let running = self.running.as_ref();
            if let Some(cursor) = running.and_then(|(columns, _)| self.cursors.get_mut(columns)) {
                cursor.fill(&mut self.batch, limit)?;
                if !self.batch.rows.is_empty() {
                    break;
                }
            }
            self.running = None;
            let Some((columns, (keys, patterns))) = self.waiting.pop_first() else {
                return Ok(false);
            };
            if !patterns.is_empty() {
                let cursor = match self.cursors.entry(columns.clone()) {
                    Entry::Occupied(open) => open.into_mut(),
                    Entry::Vacant(new) => {
                        new.insert(self.source.txn.cursor(&Scan::new(table).matching(&*columns))?)
                    }
                };
                cursor.seek(&keys)?;
                self.running = Some((columns, patterns));
            }
        }
        let rows = &self.batch.rows;
        let mut cells = (0..rows.len()).flat_map(|row| {
            let reifier = if *reified { rows.get(row, REIFIER) } else { Value::Null };
            rows.cells(row).take(3).chain([reifier])
        });
        let terms = spellings.read_cells(self.source.txn, &mut resolver.terms, &mut cells);
        self.terms = terms.map_err(|error| error.within(format_args!("table {}", table.name)))?;
        Ok(true)
    }

    /// The rows that [`advance`](Self::advance) moved to.
    pub(super) fn rows(&self) -> impl Iterator<Item = FoundRow<'_>> {
        let patterns = self.running.as_ref().map_or(&[][..], |(_, patterns)| patterns);
        let found = self.batch.keys.iter().zip(self.terms.as_chunks().0).enumerate();
        found.map(|(row, (&key, &terms))| FoundRow {
            pattern: patterns[key],
            cells: self.batch.rows.row(row),
            terms,
        })
    }
}
