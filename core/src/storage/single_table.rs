//! A [`Join`] of a single table, for an engine that runs no joins.
//!
//! A [`Scan`] can test equality with a key, and one closed range. A join's step may ask for more:
//! strict bounds, `<>`, or one column against another. So the scan takes the conditions that narrow
//! its search, and the rest are applied as filters to the rows that it returns.

use super::join::{Comparison, Condition, Join, Operand};
use super::{Batch, Cursor, ReadTxn, Rows, Scan, Value};
use crate::{Error, Result};

/// Where the value of an [`Operand`] is found while the cursor runs.
#[derive(Clone, Copy)]
enum Source {
    /// A row of the cursor's constants.
    Constant(usize),
    /// A cell of the caller's key.
    Key(usize),
    /// A cell of the scanned row.
    Cell(usize),
}

/// A condition that is left for each scanned row.
struct Filter {
    /// The cell of the scanned row to test.
    cell: usize,
    /// What it is compared with. With `None` it only has to be other than null.
    comparison: Option<(Comparison, Source)>,
}

struct SingleTableCursor<'t> {
    scan: Box<dyn Cursor + 't>,
    /// Where each cell of the scan's key comes from. It is never [`Source::Cell`].
    scan_key: Vec<Source>,
    filters: Vec<Filter>,
    /// One constant in each row.
    constants: Rows,
    /// The cells of a scanned row to return.
    output: Vec<usize>,
    /// The keys of the last `seek`.
    keys: Rows,
    scanned: Batch,
}

/// Opens a cursor on a join that has one step, no order and no slice. Also returns a description
/// of its access path, for `--explain`.
pub(crate) fn open<'t>(
    txn: &'t dyn ReadTxn,
    join: &Join<'_>,
) -> Result<(Box<dyn Cursor + 't>, String)> {
    let [step] = &join.steps[..] else { return Err(Error::invalid("this engine joins no tables")) };
    // Only the column of the range is kept from this scan. The loop below fills in the rest.
    let mut scan = step.scan(0);
    scan.equal.clear();
    scan.columns.clear();
    let output = join.columns.iter().map(|field| fetch(&mut scan, field.column)).collect();
    let mut scan_key = Vec::new();
    let mut filters = Vec::new();
    let mut constants = Rows::new(1);
    for &(column, condition) in &step.conditions {
        let Condition::Is(comparison, operand) = condition else {
            filters.push(Filter { cell: fetch(&mut scan, column), comparison: None });
            continue;
        };
        let source = match operand {
            Operand::Key(cell) => Source::Key(cell),
            Operand::Field(field) => Source::Cell(fetch(&mut scan, field.column)),
            Operand::Value(value) => {
                bound_range(&mut scan, column, comparison, value);
                constants.push([value]);
                Source::Constant(constants.len() - 1)
            }
        };
        let is_known_before_scan = !matches!(source, Source::Cell(_));
        if comparison == Comparison::Equal && is_known_before_scan && !scan.equal.contains(&column)
        {
            scan.equal.push(column);
            scan_key.push(source);
        } else {
            let cell = fetch(&mut scan, column);
            filters.push(Filter { cell, comparison: Some((comparison, source)) });
        }
    }
    let cursor = SingleTableCursor {
        scan: txn.cursor(&scan)?,
        scan_key,
        filters,
        constants,
        output,
        keys: Rows::default(),
        scanned: Batch::default(),
    };
    Ok((Box::new(cursor), access_path(&scan)))
}

/// Makes the scan return `column` if it does not yet, and gives its position in a scanned row.
fn fetch(scan: &mut Scan<'_>, column: usize) -> usize {
    if let Some(cell) = scan.columns.iter().position(|&other| other == column) {
        return cell;
    }
    scan.columns.push(column);
    scan.columns.len() - 1
}

/// Makes `value` a bound of the scan's range, if the range is on `column`.
///
/// A range includes its bounds, and a later bound replaces an earlier one even if it is looser.
/// Both are safe because the caller keeps the comparison as a filter too.
fn bound_range<'a>(scan: &mut Scan<'a>, column: usize, comparison: Comparison, value: Value<'a>) {
    let Some((range_column, least, greatest)) = &mut scan.range else { return };
    if *range_column != column {
        return;
    }
    match comparison {
        Comparison::Greater | Comparison::GreaterOrEqual => *least = value,
        Comparison::Less | Comparison::LessOrEqual => *greatest = value,
        Comparison::Equal | Comparison::NotEqual => {}
    }
}

fn access_path(scan: &Scan<'_>) -> String {
    let order = scan.order();
    let columns = &scan.table.columns;
    match (scan.prefix(order), scan.range_follows(order)) {
        (prefix, true) => format!("range scan on {}", columns[order[prefix]].name),
        (0, false) => "full scan".to_owned(),
        (_, false) => format!("search by {}", columns[order[0]].name),
    }
}

impl SingleTableCursor<'_> {
    fn value(&self, source: Source, key: usize, row: usize) -> Value<'_> {
        match source {
            Source::Constant(constant) => self.constants.get(constant, 0),
            Source::Key(cell) => self.keys.get(key, cell),
            Source::Cell(cell) => self.scanned.rows.get(row, cell),
        }
    }

    /// Whether a scanned row passes every filter. As in SQL, a null on either side fails.
    fn passes(&self, key: usize, row: usize) -> bool {
        self.filters.iter().all(|filter| {
            let cell = self.scanned.rows.get(row, filter.cell);
            !cell.is_null()
                && filter.comparison.is_none_or(|(comparison, source)| {
                    let other = self.value(source, key, row);
                    !other.is_null() && comparison.holds(cell.cmp(&other))
                })
        })
    }
}

impl Cursor for SingleTableCursor<'_> {
    fn seek(&mut self, keys: &Rows) -> Result<()> {
        self.keys.clone_from(keys);
        // One key of the scan for each of the caller's, so that positions agree between the two.
        let mut scan_keys = Rows::new(self.scan_key.len());
        for key in 0..keys.len() {
            scan_keys.push(self.scan_key.iter().map(|&source| self.value(source, key, 0)));
        }
        self.scan.seek(&scan_keys)
    }

    fn fill(&mut self, batch: &mut Batch, limit: usize) -> Result<()> {
        batch.reset(self.output.len());
        // An empty batch would mean the end, so go on until some row passes.
        while batch.rows.is_empty() {
            self.scan.fill(&mut self.scanned, limit)?;
            if self.scanned.rows.is_empty() {
                break;
            }
            for (row, &key) in self.scanned.keys.iter().enumerate() {
                if self.passes(key, row) {
                    batch.rows.extend_columns(&self.scanned.rows, row..row + 1, &self.output);
                    batch.keys.push(key);
                }
            }
        }
        Ok(())
    }
}
