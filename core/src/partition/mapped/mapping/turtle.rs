//! A mapping as Turtle for people to read and edit.

use std::fmt;

use oxrdf::LiteralRef;

use super::{ColumnMapping, Mapping, Naming, TableMapping, Values};
use crate::catalog::vocabulary::NAMESPACE;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

fn string(text: &str) -> LiteralRef<'_> {
    text.into()
}

fn names(names: &[String]) -> String {
    let all = names.iter().map(|name| string(name).to_string()).collect::<Vec<_>>().join(" ");
    if names.len() == 1 { all } else { format!("( {all} )") }
}

fn write_table(f: &mut fmt::Formatter<'_>, table: &TableMapping) -> fmt::Result {
    writeln!(f, "\n[] a shelf:MappedTable ;\n  shelf:name {} ;", string(&table.name))?;
    if !table.key.is_empty() {
        writeln!(f, "  shelf:key {} ;", names(&table.key))?;
    }
    match &table.naming {
        Some(Naming::Prefix(prefix)) => writeln!(f, "  shelf:prefix {} ;", string(prefix))?,
        Some(Naming::Template(template)) => writeln!(f, "  shelf:template {} ;", string(template))?,
        None => {}
    }
    if let Some(class) = &table.class {
        writeln!(f, "  shelf:class {class} ;")?;
    }
    if table.read_only {
        writeln!(f, "  shelf:readOnly true ;")?;
    }
    writeln!(f, "  shelf:columns (")?;
    table.columns.iter().try_for_each(|column| write_column(f, column))?;
    writeln!(f, "  ) .")
}

fn write_column(f: &mut fmt::Formatter<'_>, column: &ColumnMapping) -> fmt::Result {
    write!(f, "    [ shelf:name {} ; shelf:property {}", names(&column.names), column.property)?;
    match &column.values {
        Values::Declared => {}
        Values::Datatype(datatype) => match datatype.as_str().strip_prefix(XSD) {
            Some(name) if name.bytes().all(|byte| byte.is_ascii_alphanumeric()) => {
                write!(f, " ; shelf:datatype xsd:{name}")?
            }
            _ => write!(f, " ; shelf:datatype {datatype}")?,
        },
        Values::Language(language) => write!(f, " ; shelf:language {}", string(language))?,
        Values::Prefixed(prefix) => write!(f, " ; shelf:prefix {}", string(prefix))?,
        Values::Rows(table) => write!(f, " ; shelf:references {}", string(table))?,
    }
    if let Some(inverse) = &column.inverse {
        write!(f, " ; shelf:inverse {inverse}")?;
    }
    writeln!(f, " ]")
}

impl fmt::Display for Mapping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "@prefix shelf: <{NAMESPACE}> .\n@prefix xsd: <{XSD}> .")?;
        self.tables.iter().try_for_each(|table| write_table(f, table))
    }
}
