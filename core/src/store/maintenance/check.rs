//! Checking a store from its bytes up to its statistics.

use foldhash::{HashMap, HashSet};

use super::{census, references};
use crate::catalog::Home;
use crate::catalog::statistics::Key;
use crate::codec::jena2::{Cell, LongTable};
use crate::codec::{Cells, Id, Kind, NodeSet, Terms};
use crate::partition::{GRAPH, Names, PREDICATE, Source};
use crate::storage::{self, BATCH, Rows, Scan, Value};
use crate::{ErrorKind, Result, Store};

/// What [`Store::check`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "damage is reported here, not as an error"]
pub struct Checked {
    /// One line for each fault. Faults of one sort in one table share a line.
    pub problems: Vec<String>,
    /// How many terms, long values and namespaces [`Store::compact`] would drop. They do no harm.
    pub unused: u64,
}

impl Checked {
    /// Whether there are no problems.
    pub fn is_sound(&self) -> bool {
        self.problems.is_empty()
    }

    /// Notes a fault that all of `cases` have, if there are any.
    fn note<T: std::fmt::Display>(&mut self, fault: String, cases: &[T]) {
        if let Some(first) = cases.first() {
            self.problems.push(format!("{fault} ({} in all, such as {first})", cases.len()));
        }
    }

    /// Damage ends one stage and is a finding. Any other error ends the check.
    fn stage(&mut self, stage: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        match stage(self) {
            Err(error) if error.kind() == ErrorKind::Corrupt => {
                let problem = error.to_string();
                if !self.problems.contains(&problem) {
                    self.problems.push(problem);
                }
                Ok(())
            }
            outcome => outcome,
        }
    }
}

impl Store {
    /// Reads the whole store and reports what is wrong with it: checksums, indexes against their
    /// tables, the catalog, references to terms and graphs, sequences and statistics.
    ///
    /// It changes nothing, and writers go on meanwhile. An error means that it could not finish.
    pub fn check(&self) -> Result<Checked> {
        self.shared.known.lock().catalog.require_own("be checked, since Jena keeps other rules")?;
        let mut checked = Checked { problems: Vec::new(), unused: 0 };
        checked.stage(|checked| self.shared.storage.verify().map(|all| checked.problems = all))?;
        // What lies on broken pages would only repeat the finding in other words.
        if !checked.is_sound() {
            return Ok(checked);
        }
        checked.stage(|checked| {
            let (txn, cached) = self.shared.read()?;
            self.require_store(&cached)?;
            // Not the cached catalog, nor cached terms: they may be better than what is stored.
            let no_cache = crate::codec::Cache::of_bytes(0).into();
            let catalog = cached.successor(&*txn, &no_cache)?;
            let source = Source { txn: &*txn, catalog: &catalog };
            tables(source, checked)?;
            if checked.is_sound() {
                for stage in [values, graphs, statistics] {
                    checked.stage(|checked| stage(source, checked))?;
                }
            }
            Ok(())
        })?;
        Ok(checked)
    }
}

fn tables(Source { txn, catalog }: Source<'_>, checked: &mut Checked) -> Result<()> {
    for table in catalog.tables() {
        let name = &table.name;
        match txn.describe(name)? {
            None => checked.problems.push(format!("the table {name} is missing")),
            Some(found) => {
                let columns = table.columns.iter().map(|column| &column.name);
                if !columns.eq(found.columns.iter().map(|column| &column.name)) {
                    checked.problems.push(format!("the table {name} has other columns"));
                }
                let missing = table.indexes.iter().filter(|index| !found.indexes.contains(index));
                let lacks = |index: &storage::Index| format!("the index {} is missing", index.name);
                // The tables that Jena adds to a shared store have only its own indexes.
                checked.problems.extend(missing.map(lacks).filter(|_| !catalog.is_shared()));
            }
        }
    }
    Ok(())
}

fn values(source: Source<'_>, checked: &mut Checked) -> Result<()> {
    let tables = source.catalog.value_tables();
    for (at, (table, mut used)) in tables.iter().zip(references::in_use(source)?).enumerate() {
        let (name, stored) = (&table.name, references::stored(source.txn, table)?);
        checked.unused += stored.iter().filter(|id| !used.remove(id)).count() as u64;
        let mut dangling = Vec::from_iter(used);
        dangling.sort_unstable();
        checked.note(format!("cells refer to rows that {name} lacks"), &dangling);

        let last = source.txn.last_id(table)?;
        let serial = |id: i64| match source.catalog.codec.cells {
            Cells::Ids(_) => Id(id).serial(),
            Cells::Text(_) => id,
        };
        let early: Vec<_> = stored.iter().filter(|&&id| serial(id) > last).collect();
        checked.note(format!("{name} has ids that its sequence will hand out again"), &early);

        if source.catalog.is_shared() {
            // Jena's checksums depend on its charset, and compacting leaves its long values alone.
            checked.unused = 0;
            continue;
        }
        let mut lost = Vec::new();
        for ids in stored.chunks(BATCH) {
            lost.extend(unfindable(source, at, ids)?);
        }
        checked.note(format!("rows of {name} do not match their hash, checksum or kind"), &lost);
    }
    Ok(())
}

/// Those of some rows of a value table that a search for their own content does not lead back to.
fn unfindable(Source { txn, catalog }: Source<'_>, table: usize, rows: &[i64]) -> Result<Vec<i64>> {
    let (mut terms, mut text) = (Terms::new(&catalog.codec, false), String::new());
    let mut ids = Vec::new();
    for &id in rows {
        ids.push(match &catalog.codec.cells {
            Cells::Ids(_) => terms.read_cell(id.into())?,
            Cells::Text(tables) if table == LongTable::Literal as usize => {
                tables
                    .encoding
                    .write(Cell::Long { kind: Kind::String, prefix: None, id }, &mut text);
                terms.read_cell(Value::Text(&text))?
            }
            // A namespace, or the rest of an IRI, is no term until a cell puts them together.
            Cells::Text(_) => return Ok(Vec::new()),
        });
    }
    let (decoded, mut nodes) = (terms.nodes(txn, &ids)?, NodeSet::default());
    let numbers: Vec<u32> =
        decoded.iter().flatten().map(|node| nodes.intern(node.node())).collect();
    let found = terms.ids(txn, &nodes)?;
    let has_classes = matches!(catalog.codec.cells, Cells::Ids(_));
    let is_right = |id: Id, number: u32| {
        found[number as usize] == id && (!has_classes || id.class().suits(nodes.get(number)))
    };
    let all = rows.iter().zip(ids).zip(numbers);
    Ok(all.filter(|&((_, id), number)| !is_right(id, number)).map(|((&row, _), _)| row).collect())
}

fn graphs(source: Source<'_>, checked: &mut Checked) -> Result<()> {
    let Source { txn, catalog } = source;
    let mut names = Names::new(catalog, false);
    let mut places = HashMap::default();
    let named = catalog.named_graphs(txn, &mut names.terms)?;
    for graph in named.into_iter().chain([Id::DEFAULT_GRAPH, catalog.vocabulary.system_graph]) {
        let place = names.place(source, graph)?;
        // The system graph's cell may be another graph's too.
        places.extend(place.map(|place| ((place.cell, place.home == Home::System), place)));
    }
    for part in &catalog.parts {
        let Some(column) = part.graph_column() else { continue };
        let (scan, mut cells) = (Scan::new(part.table()).returning([column]), HashSet::default());
        storage::for_each_row(txn, &scan, &Rows::unit(), |_, row| {
            row.integer(0).map(|cell| _ = cells.insert(cell))
        })?;
        let belongs = |key| places.get(&key).is_some_and(|&place| part.scope.includes(Some(place)));
        let mut strays = Vec::from_iter(cells);
        strays.retain(|&cell| !belongs((cell, false)) && !belongs((cell, true)));
        strays.sort_unstable();
        checked.note(format!("{} has rows of unlisted graphs", part.table().name), &strays);
    }
    Ok(())
}

/// Finds rely on these counts to leave out a table, so a wrong one can change an answer.
fn statistics(source: Source<'_>, checked: &mut Checked) -> Result<()> {
    if source.catalog.is_shared() {
        return Ok(());
    }
    let mut names = Names::new(source.catalog, false);
    let mut excess: HashMap<Key, [i64; 2]> = HashMap::default();
    for (key, usage) in source.catalog.all_usage(source.txn, &mut names.terms)? {
        excess.insert(key, [usage.statements, usage.loose]);
    }
    census::for_each_batch(source, &mut names, |_, part, quads| {
        for quad in quads {
            let key = (quad[PREDICATE], quad[GRAPH] != Id::DEFAULT_GRAPH);
            let [statements, loose] = excess.entry(key).or_default();
            *statements = statements.saturating_sub(1);
            *loose = loose.saturating_sub(part.is_statements().into());
        }
    })?;
    let may_exceed = source.catalog.may_repeat_rows();
    excess.retain(|_, counts| counts.iter().any(|&count| count < 0 || count > 0 && !may_exceed));
    let wrong: Vec<Id> = excess.keys().map(|&(predicate, _)| predicate).collect();
    let nodes = names.terms.nodes(source.txn, &wrong)?;
    let mut wrong: Vec<_> = nodes.iter().flatten().map(|node| node.node().to_string()).collect();
    wrong.sort();
    checked.note("the statistics miscount predicates; compacting recounts them".to_owned(), &wrong);
    Ok(())
}
