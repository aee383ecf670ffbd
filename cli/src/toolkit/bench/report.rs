//! Figures as tables or as JSON. Both have the same names, and a name ends in its unit.

use std::io::{self, Write};
use std::time::Duration;

use clap::ValueEnum;
use rdfshelf::Result;
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use crate::terminal;

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Format {
    Table,
    Json,
}

/// Named cells. All rows of a section have the same names.
pub(super) type ReportRow = Vec<(&'static str, Value)>;

pub(super) struct Section {
    /// Its key in JSON.
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) rows: Vec<ReportRow>,
}

pub(super) fn milliseconds(time: Duration) -> Value {
    (time.as_nanos() as f64 / 1e6).into()
}

pub(super) fn ratio(time: Duration, to: Duration) -> Value {
    time.div_duration_f64(to).into()
}

pub(super) fn print(sections: &[Section], format: Format, answers_agree: bool) -> Result<()> {
    let mut out = terminal::output();
    let sections = sections.iter().filter(|section| !section.rows.is_empty());
    match format {
        Format::Table => {
            for section in sections {
                section.write_table(&mut out)?;
            }
            if answers_agree {
                writeln!(out, "All configurations gave the same answers.")?;
            }
        }
        Format::Json => {
            let mut report =
                json!({ "version": env!("CARGO_PKG_VERSION"), "answers_agree": answers_agree });
            for Section { name, rows, .. } in sections {
                report[*name] = rows.iter().map(|row| Value::from_iter(row.clone())).collect();
            }
            writeln!(out, "{report:#}")?;
        }
    }
    Ok(out.flush()?)
}

fn show(value: &Value) -> String {
    match (value, value.as_f64()) {
        (Value::String(text), _) => terminal::escape_controls(text, &[]).into_owned(),
        (_, Some(number)) if value.is_f64() => format!("{number:.3}"),
        _ => value.to_string(),
    }
}

impl Section {
    fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let Some(first) = self.rows.first() else { return Ok(()) };
        let mut lines: Vec<Vec<String>> = vec![first.iter().map(|cell| cell.0.into()).collect()];
        lines.extend(self.rows.iter().map(|row| row.iter().map(|cell| show(&cell.1)).collect()));
        for (column, (_, value)) in first.iter().enumerate() {
            let width = lines.iter().map(|line| line[column].width()).max().unwrap_or(0);
            for cell in lines.iter_mut().map(|line| &mut line[column]) {
                let padding = " ".repeat(width - cell.width());
                // Text is aligned to the left, and numbers to the right.
                cell.insert_str(if value.is_string() { cell.len() } else { 0 }, &padding);
            }
        }
        writeln!(out, "{}\n", self.title)?;
        lines.iter().try_for_each(|line| writeln!(out, "{}", line.join("  ").trim_end()))?;
        writeln!(out)
    }
}
