//! The view that shows a store's quads as text, to people who have only the engine's own tools.
//!
//! It gathers the cells of all partitions, and then decodes them as the layout would. It is made
//! anew with every change to the catalog, and nothing of ours reads it. A view can have no
//! parameters, so this is the one place where values are quoted and not bound.

use oxrdf::vocab::{rdf, xsd};

use super::{Catalog, Content, Home, Part, PropertyTable, Scope};
use crate::Result;
use crate::codec::jena2::LongTable;
use crate::codec::{Cells, Class, Id, NativeType, Terms};
use crate::storage::sql::quote;
use crate::storage::{ColumnType, Rows, Value, WriteTxn};

/// Engines limit the terms of one `UNION`.
const MOST_BRANCHES: usize = 200;

fn name(name: &str) -> String {
    let mut sql = String::new();
    quote(&mut sql, name);
    sql
}

fn string(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

fn union(branches: &[String]) -> String {
    if branches.len() <= MOST_BRANCHES {
        return branches.join(" UNION ALL ");
    }
    let groups = branches.chunks(MOST_BRANCHES).map(|it| format!("SELECT * FROM ({})", union(it)));
    union(&Vec::from_iter(groups))
}

/// What comes before the first colon of a text, as a number, and what comes after it.
fn split(text: &str) -> [String; 2] {
    let colon = format!("instr({text}, ':')");
    [
        format!("CAST(substr({text}, 1, {colon} - 1) AS INTEGER)"),
        format!("substr({text}, {colon} + 1)"),
    ]
}

impl Catalog {
    pub(crate) fn offer_view(&self, txn: &mut dyn WriteTxn) -> Result<()> {
        if self.is_inherited() {
            return Ok(());
        }
        txn.offer_view(&format!("{}quad_text", self.settings.prefix()), &mut || self.view())
    }

    fn view(&self) -> String {
        let parts = self.own_parts().iter().filter(|part| part.scope != Scope::Home(Home::System));
        let cells = union(&Vec::from_iter(parts.flat_map(|part| self.branches(part))));
        let [subject, predicate, object, language, datatype, graph] = match &self.codec.cells {
            Cells::Ids(dictionary) => look_up(&name(&dictionary.table.name)),
            Cells::Text(_) => self.decode(),
        };
        let distinct = if self.may_repeat_rows() { " DISTINCT" } else { "" };
        format!(
            "SELECT{distinct} {subject} AS subject, {predicate} AS predicate, \
             coalesce(native, {object}) AS object, {language} AS language, \
             coalesce(native_type, {datatype}) AS datatype, {graph} AS graph FROM ({cells}) AS cells"
        )
    }

    /// A query for each slot of a partition. An object is a cell, or else a native value and its type.
    fn branches(&self, part: &Part) -> Vec<String> {
        let column = |at: usize| name(&part.table().columns[at].name);
        let graph = part.graph_column().map_or("NULL".to_owned(), column);
        let select = |[s, p, o, native, datatype]: [&str; 5], test: &str| {
            format!(
                "SELECT {s} AS s, {p} AS p, {o} AS o, {native} AS native, {datatype} AS native_type, \
                 {graph} AS g FROM {}{test}",
                name(&part.table().name)
            )
        };
        let Content::Properties(PropertyTable { subject, properties, class, .. }) = &part.content
        else {
            return vec![select([&column(0), &column(1), &column(2), "NULL", "NULL"], "")];
        };
        let (subject, mut branches) = (column(*subject), Vec::new());
        for property in properties {
            let (predicate, value) = (self.cell(property.predicate), column(property.column));
            let text = match property.native {
                Some(NativeType::Boolean) => {
                    format!("CASE {value} WHEN 1 THEN 'true' ELSE 'false' END")
                }
                _ => format!("CAST({value} AS TEXT)"),
            };
            let test = format!(" WHERE {value} IS NOT NULL");
            branches.push(match property.native.map(|native| string(native.datatype().as_str())) {
                Some(datatype) => select([&subject, &predicate, "NULL", &text, &datatype], &test),
                None => select([&subject, &predicate, &value, "NULL", "NULL"], &test),
            });
        }
        branches.extend(class.map(|flag| {
            let set = if part.table().columns[flag.column].kind == ColumnType::Integer {
                "1"
            } else {
                "'T'"
            };
            let [predicate, class] = [self.vocabulary.rdf_type, flag.class].map(|id| self.cell(id));
            let test = format!(" WHERE {} = {set}", column(flag.column));
            select([&subject, &predicate, &class, "NULL", "NULL"], &test)
        }));
        branches
    }

    /// The cell of one of the catalog's own terms.
    fn cell(&self, id: Id) -> String {
        let mut cell = Rows::new(1);
        Terms::new(&self.codec, false).push_cell(id, &mut cell);
        match cell.get(0, 0) {
            Value::Integer(id) => id.to_string(),
            Value::Text(text) => string(text),
            _ => "NULL".to_owned(),
        }
    }

    /// The columns of the view in `jena2`.
    fn decode(&self) -> [String; 6] {
        let prefix = self.settings.prefix();
        let long = |table: LongTable, id: &str| {
            let table = name(&[prefix, table.suffix()].concat());
            format!("(SELECT substr(head || coalesce(tail, ''), 4) FROM {table} WHERE id = {id})")
        };
        let resource = |cell: &str| {
            let [namespace, rest] = split(&format!("substr({cell}, 4)"));
            format!(
                "CASE substr({cell}, 1, 1) WHEN 'B' THEN '_:' ELSE coalesce({}, '') END || \
                 CASE substr({cell}, 2, 1) WHEN 'r' THEN {} ELSE {rest} END",
                long(LongTable::Prefix, &namespace),
                long(LongTable::Resource, &format!("CAST({rest} AS INTEGER)")),
            )
        };
        let stored = long(LongTable::Literal, "CAST(substr(o, 4) AS INTEGER)");
        let [language, rest] = split("whole");
        let [datatype, rest] = split(&rest);
        let of_literal = |part: String| {
            format!(
                "(SELECT {part} FROM (SELECT CASE substr(o, 1, 2) WHEN 'Lv' THEN substr(o, 4) \
                 WHEN 'Lr' THEN {stored} END AS whole) WHERE whole IS NOT NULL)"
            )
        };
        let text = of_literal(format!("substr({rest}, {language} + {datatype} + 1)"));
        let graphs = name(&format!("{prefix}graph"));
        [
            resource("s"),
            resource("p"),
            format!("coalesce({text}, {})", resource("o")),
            of_literal(format!("nullif(substr({rest}, 1, {language}), '')")),
            of_literal(datatype_of(
                &format!("{language} > 0"),
                &format!("nullif(substr({rest}, 1, {datatype}), '')"),
            )),
            format!(
                "(SELECT nullif(name, {}) FROM {graphs} WHERE id = g)",
                string(super::jena2::DEFAULT)
            ),
        ]
    }
}

fn datatype_of(has_language: &str, stated: &str) -> String {
    let [tagged, plain] = [rdf::LANG_STRING, xsd::STRING].map(|iri| string(iri.as_str()));
    format!("CASE WHEN {has_language} THEN {tagged} ELSE coalesce({stated}, {plain}) END")
}

/// The columns of the view in `normalized`.
fn look_up(dictionary: &str) -> [String; 6] {
    let blank = Class::Blank as u8;
    let of =
        |cell: &str, part: &str| format!("(SELECT {part} FROM {dictionary} WHERE id = {cell})");
    let text = |cell| of(cell, &format!("CASE kind WHEN {blank} THEN '_:' ELSE '' END || text"));
    let datatype = datatype_of("language IS NOT NULL", "datatype");
    let datatype = of("o", &format!("CASE WHEN kind > {blank} THEN {datatype} END"));
    [text("s"), text("p"), text("o"), of("o", "language"), datatype, text("g")]
}
