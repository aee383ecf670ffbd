//! Results as an Office Open XML workbook of one sheet.
//!
//! CSV has no types, so a spreadsheet guesses: `=1+1` runs, `007` loses its zeros, and no prefix or
//! quoting prevents that without changing the text. A workbook's cells say what they are. Strings
//! are written in their cells, not in a shared table, so that rows can stream.

use std::io::Write;

use oxrdf::vocab::xsd;

use super::SolutionWriter;
use super::zip::{Entry, Zip};
use crate::codec::{Node, SharedNode, TermKind};
use crate::io::dump::escape::{is_xml_character, write_xml};
use crate::io::dump::names::turtle_label;
use crate::{Error, ErrorKind, Result};

// What spreadsheets can open. Past these they drop the rest, or refuse the file.
const MOST_ROWS: usize = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
const MOST_CHARACTERS: usize = 32_767;
/// The digits that a spreadsheet keeps of a number.
const PRECISION: usize = 15;

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"yes\"?>\n";

/// The parts other than the sheet.
const PARTS: [(&str, &str); 5] = [
    (
        "[Content_Types].xml",
        concat!(
            r#"<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">"#,
            r#"<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>"#,
            r#"<Default Extension="xml" ContentType="application/xml"/>"#,
            r#"<Override PartName="/xl/workbook.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"/>"#,
            r#"<Override PartName="/xl/styles.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.styles+xml"/>"#,
            r#"<Override PartName="/xl/worksheets/sheet1.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"/>"#,
            "</Types>"
        ),
    ),
    (
        "_rels/.rels",
        concat!(
            r#"<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">"#,
            r#"<Relationship Id="rId1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/>"#,
            "</Relationships>"
        ),
    ),
    (
        "xl/workbook.xml",
        concat!(
            r#"<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships">"#,
            r#"<bookViews><workbookView/></bookViews>"#,
            r#"<sheets><sheet name="Results" sheetId="1" r:id="rId1"/></sheets></workbook>"#
        ),
    ),
    (
        "xl/_rels/workbook.xml.rels",
        concat!(
            r#"<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">"#,
            r#"<Relationship Id="rId1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/sheet1.xml"/>"#,
            r#"<Relationship Id="rId2" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/styles" Target="styles.xml"/>"#,
            "</Relationships>"
        ),
    ),
    (
        "xl/styles.xml",
        concat!(
            r#"<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">"#,
            r#"<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>"#,
            r#"<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>"#,
            r#"<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>"#,
            r#"<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>"#,
            r#"<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>"#,
            r#"<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" quotePrefix="1"/>"#,
            r#"<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/></cellXfs>"#,
            r#"<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>"#
        ),
    ),
];

/// The sheet up to its rows, with the header frozen.
const SHEET: &str = concat!(
    r#"<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">"#,
    r#"<sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>"#,
    r#"<sheetFormatPr defaultColWidth="32" defaultRowHeight="15"/><sheetData>"#
);

/// A place in the styles' `cellXfs`.
#[derive(Clone, Copy)]
enum Style {
    /// It stays text even when somebody edits the cell.
    Text = 1,
    Heading = 2,
}

pub(super) struct Workbook<W> {
    sheet: Entry<W>,
    /// `A`, `B` and so on.
    columns: Vec<String>,
    rows: usize,
    /// What is yet to be compressed.
    buffer: Vec<u8>,
}

pub(super) fn boolean(answer: bool, out: impl Write) -> Result<()> {
    let mut workbook = Workbook::start(out, &["answer"])?;
    workbook.write(&[Some(Node::typed(&answer.to_string(), xsd::BOOLEAN.as_str()).into())])?;
    workbook.finish()
}

pub(crate) fn triples(
    mut triples: impl Iterator<Item = Result<oxrdf::Triple>>,
    out: impl Write,
) -> Result<()> {
    // Before the header, so that a query which fails at once writes nothing.
    let first = triples.next().transpose()?;
    let mut workbook = Workbook::start(out, &["subject", "predicate", "object"])?;
    for triple in first.map(Ok).into_iter().chain(triples) {
        let triple = triple?;
        let nodes = [
            Node::from_term(&triple.subject)?,
            Node::from_term(&triple.predicate)?,
            Node::from_term(&triple.object)?,
        ];
        workbook.write(&nodes.map(|node| Some(node.into())))?;
    }
    workbook.finish()
}

fn limit(what: String) -> Error {
    Error::new(ErrorKind::Limit, format!("a spreadsheet holds {what}; choose CSV or TSV"))
}

fn column_name(index: usize) -> String {
    let mut name = if index < 26 { String::new() } else { column_name(index / 26 - 1) };
    name.push(char::from(b'A' + (index % 26) as u8));
    name
}

impl<W: Write> Workbook<W> {
    pub(super) fn start(out: W, names: &[impl AsRef<str>]) -> Result<Self> {
        if names.len() > MOST_COLUMNS {
            return Err(limit(format!("{MOST_COLUMNS} columns at most")));
        }
        let mut zip = Zip::new(out);
        for (name, content) in PARTS {
            let mut part = zip.start(name)?;
            part.append([DECLARATION, content].concat().as_bytes())?;
            zip = part.finish()?;
        }
        let mut workbook = Self {
            sheet: zip.start("xl/worksheets/sheet1.xml")?,
            columns: (0..names.len()).map(column_name).collect(),
            rows: 1,
            buffer: [DECLARATION, SHEET, r#"<row r="1">"#].concat().into(),
        };
        for (column, name) in names.iter().enumerate() {
            workbook.text(column, name.as_ref(), Style::Heading)?;
        }
        workbook.buffer.extend(b"</row>");
        Ok(workbook)
    }

    fn cell(&mut self, column: usize, node: Node<'_>) -> Result<()> {
        let value = match node.kind {
            TermKind::Blank => {
                return self.text(column, &format!("_:{}", turtle_label(node.text)), Style::Text);
            }
            TermKind::Typed => value_of(node),
            TermKind::Iri | TermKind::String | TermKind::LangString | TermKind::Reference => None,
        };
        let Some(CellValue { cell_type, value }) = value else {
            return self.text(column, node.text, Style::Text);
        };
        let name = &self.columns[column];
        Ok(write!(self.buffer, r#"<c r="{name}{}" t="{cell_type}"><v>{value}</v></c>"#, self.rows)?)
    }

    fn text(&mut self, column: usize, text: &str, style: Style) -> Result<()> {
        let place = format!("{}{}", self.columns[column], self.rows);
        // Spreadsheets count UTF-16 units. There are never more of those than bytes.
        if text.len() > MOST_CHARACTERS && text.encode_utf16().count() > MOST_CHARACTERS {
            let text = Node::string(text);
            return Err(limit(format!(
                "{MOST_CHARACTERS} characters in a cell at most, and {place} would have more: {text}"
            )));
        }
        let out = &mut self.buffer;
        write!(
            out,
            r#"<c r="{place}" s="{}" t="inlineStr"><is><t xml:space="preserve">"#,
            style as u8
        )?;
        // A workbook spells what XML cannot hold as `_x0001_`, so text that looks like that is escaped too.
        let mut written = 0;
        for (at, character) in text.char_indices() {
            if !is_xml_character(character) || character == '_' && looks_escaped(&text[at..]) {
                write_xml(out, &text[written..at])?;
                write!(out, "_x{:04X}_", u32::from(character))?;
                written = at + character.len_utf8();
            }
        }
        write_xml(out, &text[written..])?;
        Ok(out.write_all(b"</t></is></c>")?)
    }
}

/// Whether text starts like `_x0001_`. The last underscore may also come from the escape of the
/// character in its place.
fn looks_escaped(text: &str) -> bool {
    let mut after = text.get(6..).unwrap_or_default().chars();
    text.starts_with("_x")
        && text.as_bytes().get(2..6).is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit))
        && after.next().is_some_and(|next| next == '_' || !is_xml_character(next))
}

/// A cell that is not text, as the sheet spells it.
struct CellValue {
    cell_type: &'static str,
    value: String,
}

/// The cell for a boolean, or for a number whose whole part a spreadsheet can hold.
fn value_of(node: Node<'_>) -> Option<CellValue> {
    let boolean = |value: &str| Some(CellValue { cell_type: "b", value: value.to_owned() });
    let is_within = |allowed: &[u8]| {
        node.text.bytes().all(|byte| byte.is_ascii_digit() || allowed.contains(&byte))
    };
    let whole = node.text.split('.').next()?.trim_start_matches(['+', '-', '0']);
    let is_number = match node.tag.strip_prefix("http://www.w3.org/2001/XMLSchema#")? {
        "boolean" if matches!(node.text, "true" | "1") => return boolean("1"),
        "boolean" if matches!(node.text, "false" | "0") => return boolean("0"),
        "double" | "float" => is_within(b"+-.eE"),
        "decimal" => is_within(b"+-.") && whole.len() <= PRECISION,
        "integer" | "long" | "int" | "short" | "byte" | "nonNegativeInteger"
        | "positiveInteger" | "nonPositiveInteger" | "negativeInteger" | "unsignedLong"
        | "unsignedInt" | "unsignedShort" | "unsignedByte" => {
            is_within(b"+-") && whole.len() <= PRECISION
        }
        _ => false,
    };
    let number: f64 = node.text.parse().ok().filter(|_| is_number)?;
    // By its digits, since a tiny number also parses as zero.
    let is_zero = !node.text.split(['e', 'E']).next()?.contains(|digit| matches!(digit, '1'..='9'));
    let value = match number.abs() {
        _ if is_zero => "0".to_owned(),
        1e-5..1e15 => number.to_string(),
        _ if number.is_normal() => format!("{number:E}"),
        // Too large or too small for a double.
        _ => return None,
    };
    Some(CellValue { cell_type: "n", value })
}

impl<W: Write> SolutionWriter for Workbook<W> {
    fn write(&mut self, row: &[Option<SharedNode>]) -> Result<()> {
        if self.rows == MOST_ROWS {
            return Err(limit(format!("{} rows at most below its header", MOST_ROWS - 1)));
        }
        self.rows += 1;
        write!(self.buffer, r#"<row r="{}">"#, self.rows)?;
        for (column, cell) in row.iter().enumerate() {
            if let Some(cell) = cell {
                self.cell(column, cell.node())?;
            }
        }
        self.buffer.extend(b"</row>");
        if self.buffer.len() >= 1 << 16 {
            self.sheet.append(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        self.buffer.extend(b"</sheetData></worksheet>");
        self.sheet.append(&self.buffer)?;
        self.sheet.finish()?.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_are_named_as_spreadsheets_name_them() {
        assert_eq!(
            [0, 25, 26, 701, 702, MOST_COLUMNS - 1].map(column_name),
            ["A", "Z", "AA", "ZZ", "AAA", "XFD"]
        );
    }

    #[test]
    fn a_row_past_the_last_is_refused() {
        let mut workbook = Workbook::start(std::io::sink(), &["a"]).unwrap();
        workbook.rows = MOST_ROWS - 1;
        workbook.write(&[None]).unwrap();
        assert_eq!(workbook.write(&[None]).unwrap_err().kind(), ErrorKind::Limit);
    }
}
