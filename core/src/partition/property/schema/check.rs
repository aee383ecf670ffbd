//! What makes a schema contradictory, and which names it may not take.

use foldhash::HashMap;
use oxrdf::vocab::rdf;

use super::{CLASS_COLUMN, GRAPH_COLUMN, SUBJECT_COLUMN, TableKind, TableSchema};
use crate::error::excerpt;
use crate::partition::Metadata;
use crate::partition::description::table_named;
use crate::storage::ReadTxn;
use crate::{Error, Result};

/// PostgreSQL cuts a longer name short, and it might then be another's.
const LONGEST_NAME: usize = 63;
/// A row of this many ids fits into one page of every engine.
const MOST_COLUMNS: usize = 500;

fn check_name(name: &str) -> Result<()> {
    if name.is_empty() || name.len() > LONGEST_NAME || name.contains(char::is_control) {
        return Err(Error::invalid(format!(
            "{:?} is no name: a name has 1 to {LONGEST_NAME} bytes and no control character",
            excerpt(name)
        )));
    }
    Ok(())
}

impl TableSchema {
    /// The names that no declared column can have, in any case.
    pub(crate) const OWN_COLUMNS: [&str; 3] = [SUBJECT_COLUMN, GRAPH_COLUMN, CLASS_COLUMN];

    /// Whether a name is of the kind that a store or an engine gives its own tables.
    pub(crate) fn is_reserved(name: &str) -> bool {
        let name = name.to_ascii_lowercase();
        ["rdf_", "jena_", "sqlite_", "pg_"].iter().any(|prefix| name.starts_with(prefix))
            || name.contains("rdfshelf")
    }

    fn check(&self) -> Result<()> {
        let refuse = |why: String| Err(Error::invalid(why));
        check_name(&self.name)?;
        if Self::is_reserved(&self.name) {
            return refuse(
                "names that start with rdf_, jena_, sqlite_ or pg_, or contain rdfshelf, are reserved"
                    .into(),
            );
        }
        match (&self.kind, self.columns.len()) {
            (TableKind::SingleValued, 0) => return refuse("it has no columns".into()),
            (TableKind::MultiValued, count @ (0 | 2..)) => {
                return refuse(format!("a multi-valued table has one column, not {count}"));
            }
            (TableKind::PropertyClass(class), _) if *class == rdf::STATEMENT => {
                return refuse(format!("{class} belongs to the reified table"));
            }
            (_, count) if count > MOST_COLUMNS => {
                return refuse(format!("it has {count} columns, and {MOST_COLUMNS} are the most"));
            }
            _ => {}
        }
        for (at, column) in self.columns.iter().enumerate() {
            let name = &column.name;
            let property = column.property.as_ref();
            check_name(name)?;
            if Self::OWN_COLUMNS.iter().any(|own| own.eq_ignore_ascii_case(name)) {
                return refuse(format!("the column name {name:?} is reserved"));
            }
            if self.columns[..at].iter().any(|other| other.name.eq_ignore_ascii_case(name)) {
                return refuse(format!("two columns are named {name:?}"));
            }
            if [rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT].contains(&property) {
                return refuse(format!("{property} belongs to the reified table"));
            }
            if property == rdf::TYPE {
                return refuse(format!(
                    "{property} cannot have a column; give each class a property-class table"
                ));
            }
        }
        Ok(())
    }
}

pub(super) fn tables(tables: &[TableSchema]) -> Result<()> {
    let mut names = HashMap::default();
    let mut homes = HashMap::default();
    for table in tables {
        table.check().map_err(|error| error.within(table_named(&table.name)))?;
        // SQL engines differ on whether case tells two names apart.
        if names.insert(table.name.to_ascii_lowercase(), ()).is_some() {
            return Err(Error::invalid(format!("two tables are named {:?}", table.name)));
        }
        let properties = table.columns.iter().map(|column| {
            (("property", &column.property), format!("{}.{}", table.name, column.name))
        });
        let class = table.class().map(|class| (("class", class), table.name.clone()));
        for ((role, iri), home) in properties.chain(class) {
            if let Some(other) = homes.insert((role, iri), home.clone()) {
                return Err(Error::invalid(format!(
                    "the {role} {iri} is in both {other} and {home}; it can be in only one place"
                )));
            }
        }
    }
    Ok(())
}

impl Metadata {
    /// Why a new schema cannot give a table this name here, if it cannot. The names of the present
    /// schema are free, since the new one replaces it.
    pub(crate) fn name_conflict(&self, txn: &dyn ReadTxn, name: &str) -> Result<Option<String>> {
        let prefix = self.catalog.settings.prefix();
        if self.schema.tables.iter().any(|table| table.name.eq_ignore_ascii_case(name)) {
            return Ok(None);
        }
        if name.to_ascii_lowercase().starts_with(prefix) {
            return Ok(Some(format!("names that start with {prefix} are the store's own")));
        }
        // Only `describe` sees a view, and only the list shows a table in another case.
        let taken = txn.describe(name)?.is_some()
            || txn.tables()?.iter().any(|table| table.eq_ignore_ascii_case(name));
        Ok(taken.then(|| "the database already has a table of that name".to_owned()))
    }
}
