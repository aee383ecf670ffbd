//! A [`Join`] of one table, on any engine: a scan, and the tests that a scan cannot make.

use super::join::{Comparison, Condition, Join, Operand};
use super::{Batch, Cursor, ReadTxn, Rows, Value};
use crate::{Error, Result};

/// An [`Operand`] in terms of a scanned row and the cursor's constants.
#[derive(Clone, Copy)]
enum Side {
    Constant(usize),
    Key(usize),
    Cell(usize),
}

struct Alone<'t> {
    scan: Box<dyn Cursor + 't>,
    /// What the scan's key is made of.
    key: Vec<Side>,
    /// A place in a scanned row, and what it is compared with if it need not only have a value.
    tests: Vec<(usize, Option<(Comparison, Side)>)>,
    constants: Rows,
    /// The places of the columns to return.
    output: Vec<usize>,
    keys: Rows,
    scanned: Batch,
}

/// Opens a cursor on a join that has one step, no order and no slice. Also says how it searches.
pub(crate) fn open<'t>(
    txn: &'t dyn ReadTxn,
    join: &Join<'_>,
) -> Result<(Box<dyn Cursor + 't>, String)> {
    let [step] = &join.steps[..] else { return Err(Error::invalid("this engine joins no tables")) };
    let mut scan = step.scan(0);
    (scan.equal, scan.columns) = (Vec::new(), Vec::new());
    let mut place = |column: usize| {
        scan.columns.iter().position(|&other| other == column).unwrap_or_else(|| {
            scan.columns.push(column);
            scan.columns.len() - 1
        })
    };
    let output = join.columns.iter().map(|field| place(field.column)).collect();
    let (mut key, mut tests, mut constants) = (Vec::new(), Vec::new(), Rows::new(1));
    for &(column, condition) in &step.conditions {
        let Condition::Is(comparison, operand) = condition else {
            tests.push((place(column), None));
            continue;
        };
        let side = match operand {
            Operand::Key(cell) => Side::Key(cell),
            Operand::Field(field) => Side::Cell(place(field.column)),
            Operand::Value(value) => {
                match (&mut scan.range, comparison) {
                    (
                        Some((ranged, least, _)),
                        Comparison::Greater | Comparison::GreaterOrEqual,
                    ) if *ranged == column => *least = value,
                    (Some((ranged, _, greatest)), Comparison::Less | Comparison::LessOrEqual)
                        if *ranged == column =>
                    {
                        *greatest = value
                    }
                    _ => {}
                }
                constants.push([value]);
                Side::Constant(constants.len() - 1)
            }
        };
        if comparison == Comparison::Equal
            && !matches!(side, Side::Cell(_))
            && !scan.equal.contains(&column)
        {
            scan.equal.push(column);
            key.push(side);
        } else {
            tests.push((place(column), Some((comparison, side))));
        }
    }
    let order = scan.order();
    let method = match (scan.prefix(order), scan.range_follows(order)) {
        (prefix, true) => format!("range scan on {}", step.table.columns[order[prefix]].name),
        (0, false) => "full scan".to_owned(),
        _ => format!("search by {}", step.table.columns[order[0]].name),
    };
    let alone = Alone {
        scan: txn.cursor(&scan)?,
        key,
        tests,
        constants,
        output,
        keys: Rows::default(),
        scanned: Batch::default(),
    };
    Ok((Box::new(alone), method))
}

impl Alone<'_> {
    fn value(&self, side: Side, key: usize, row: usize) -> Value<'_> {
        match side {
            Side::Constant(constant) => self.constants.get(constant, 0),
            Side::Key(cell) => self.keys.get(key, cell),
            Side::Cell(place) => self.scanned.rows.get(row, place),
        }
    }

    fn passes(&self, key: usize, row: usize) -> bool {
        self.tests.iter().all(|&(place, test)| {
            let cell = self.scanned.rows.get(row, place);
            !cell.is_null()
                && test.is_none_or(|(comparison, side)| {
                    let other = self.value(side, key, row);
                    !other.is_null() && comparison.holds(cell.cmp(&other))
                })
        })
    }
}

impl Cursor for Alone<'_> {
    fn seek(&mut self, keys: &Rows) -> Result<()> {
        self.keys.clone_from(keys);
        let mut own = Rows::new(self.key.len());
        (0..keys.len())
            .for_each(|key| own.push(self.key.iter().map(|&side| self.value(side, key, 0))));
        self.scan.seek(&own)
    }

    fn fill(&mut self, batch: &mut Batch, limit: usize) -> Result<()> {
        batch.reset(self.output.len());
        while batch.rows.is_empty() {
            self.scan.fill(&mut self.scanned, limit)?;
            if self.scanned.rows.is_empty() {
                break;
            }
            for (row, &key) in
                self.scanned.keys.iter().enumerate().filter(|&(row, &key)| self.passes(key, row))
            {
                batch.rows.extend_columns(&self.scanned.rows, row..row + 1, &self.output);
                batch.keys.push(key);
            }
        }
        Ok(())
    }
}
