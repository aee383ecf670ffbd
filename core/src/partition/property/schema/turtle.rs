//! A schema as Turtle for people to read and edit.

use std::fmt;

use foldhash::HashMap;
use oxrdf::{LiteralRef, NamedNode};

use super::{ColumnSchema, Schema};
use crate::catalog::vocabulary::NAMESPACE;

/// Remarks to print beside a schema, each of one line.
#[derive(Clone, Debug, Default)]
pub(crate) struct Comments {
    /// By the table's name.
    pub(crate) tables: HashMap<String, String>,
    /// By the column's property.
    pub(crate) columns: HashMap<NamedNode, String>,
}

impl Schema {
    pub(crate) fn write_turtle(
        &self,
        f: &mut fmt::Formatter<'_>,
        comments: &Comments,
    ) -> fmt::Result {
        writeln!(f, "@prefix shelf: <{NAMESPACE}> .")?;
        for table in &self.tables {
            writeln!(f)?;
            if let Some(comment) = comments.tables.get(&table.name) {
                writeln!(f, "# {comment}")?;
            }
            writeln!(f, "[] a shelf:{} ;", table.kind.name())?;
            writeln!(f, "  shelf:name {} ;", LiteralRef::from(&*table.name))?;
            if let Some(class) = table.class() {
                writeln!(f, "  shelf:class {class} ;")?;
            }
            if table.all_graphs {
                writeln!(f, "  shelf:allGraphs true ;")?;
            }
            if table.strict {
                writeln!(f, "  shelf:strict true ;")?;
            }
            writeln!(f, "  shelf:columns (")?;
            for column in &table.columns {
                if let Some(comment) = comments.columns.get(&column.property) {
                    writeln!(f, "    # {comment}")?;
                }
                write_column(f, column)?;
            }
            writeln!(f, "  ) .")?;
        }
        Ok(())
    }
}

fn write_column(f: &mut fmt::Formatter<'_>, column: &ColumnSchema) -> fmt::Result {
    let name = LiteralRef::from(&*column.name);
    write!(f, "    [ shelf:name {name} ; shelf:property {}", column.property)?;
    if let Some(native) = column.native {
        write!(f, " ; shelf:type shelf:{native:?}")?;
    }
    writeln!(f, "{} ]", if column.indexed { "" } else { " ; shelf:indexed false" })
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_turtle(f, &Comments::default())
    }
}
