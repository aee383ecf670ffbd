//! Finding a mapping's tables and columns in a database.

use std::sync::Arc;

use oxrdf::NamedNodeRef;
use oxrdf::vocab::{rdf, xsd};

use super::direct::tables_of_stores;
use super::naming::pieces;
use super::{ColumnMapping, Mapping, Naming, TableMapping, Values, columns_named};
use crate::codec::values::{Domain, Holds, LiteralCodec, Template, ValueCodec};
use crate::codec::{Node, NodeSet};
use crate::partition::description::table_named;
use crate::partition::mapped::{Mapped, MappedTable, Slot};
use crate::partition::{Partition, ValueTerm};
use crate::storage::{ColumnType, Definition, ReadTxn};
use crate::{Error, Result};

fn has_word(definition: &Definition, column: usize, words: &[&str]) -> bool {
    let declared = definition.columns[column].type_name.to_ascii_uppercase();
    words.iter().any(|word| declared.contains(word))
}

fn domain(definition: &Definition, column: usize) -> Domain {
    let is_flexible = definition.columns[column].is_flexible;
    // A flexible engine has some type for any declaration, also for `DATE`, `UUID` or none at all.
    let is_meant = |words| !is_flexible || has_word(definition, column, words);
    let holds = match definition.table.columns[column].kind {
        ColumnType::Integer => Holds::Integer,
        ColumnType::Text | ColumnType::ShortText(_) => Holds::Text,
        ColumnType::Real if is_meant(&["REAL", "FLOA", "DOUB", "DEC", "NUM"]) => Holds::Real,
        ColumnType::Blob if is_meant(&["BLOB"]) => Holds::Blob,
        ColumnType::Real | ColumnType::Blob => Holds::Any,
    };
    Domain { holds, is_flexible }
}

/// The datatype that goes with a column's type, if that says what its values are.
pub(super) fn declared_datatype(
    definition: &Definition,
    column: usize,
) -> Option<NamedNodeRef<'static>> {
    let by_word: [(&[&str], _); 5] = [
        (&["BOOL"], xsd::BOOLEAN),
        (&["DATETIME", "TIMESTAMP"], xsd::DATE_TIME),
        (&["DATE"], xsd::DATE),
        (&["TIME"], xsd::TIME),
        (&["DEC", "NUM"], xsd::DECIMAL),
    ];
    let named = by_word.into_iter().find(|(words, _)| has_word(definition, column, words));
    named.map(|(_, datatype)| datatype).or(LiteralCodec::natural(domain(definition, column).holds))
}

fn positions(definition: &Definition, names: &[String]) -> Result<Vec<usize>> {
    let columns = &definition.table.columns;
    let position = |name: &String| {
        columns.iter().position(|column| column.name == *name).ok_or_else(|| {
            let all = Vec::from_iter(columns.iter().map(|column| &column.name));
            Error::invalid(format!("it has no column {name:?}, only the {}", columns_named(&all)))
        })
    };
    names.iter().map(position).collect()
}

/// A table whose rows have names. References need those of all tables.
struct Named {
    definition: Definition,
    key: Vec<usize>,
    template: Template,
}

impl TableMapping {
    /// Finds the table, and decides on its key and on the template for the names of its rows.
    fn name_rows(&self, txn: &dyn ReadTxn, ours: &[String]) -> Result<Named> {
        if ours.iter().any(|name| name.eq_ignore_ascii_case(&self.name)) {
            return Err(Error::invalid("it belongs to a store, and cannot be mapped"));
        }
        let gone = || Error::invalid("the database has no such table or view");
        let definition = txn.define(&self.name)?.ok_or_else(gone)?;
        let mut key = positions(&definition, &self.key)?;
        if key.is_empty() {
            key.clone_from(&definition.table.key);
        }
        let domain = |&column: &usize| domain(&definition, column);
        let template = match (&self.naming, &key[..]) {
            (Some(Naming::Template(template)), _) => {
                let (start, columns) = pieces(template)?;
                let (names, after): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
                key = positions(&definition, &names)?;
                let after = after.into_iter().map(str::to_owned);
                Template::iri(start, key.iter().map(domain).zip(after).collect())
            }
            (Some(Naming::Prefix(prefix)), [only]) => {
                Template::iri(prefix, vec![(domain(only), String::new())])
            }
            (Some(Naming::Prefix(_)), _) => {
                let message = format!("a prefix needs a key of one column, not {}", key.len());
                return Err(Error::invalid(message));
            }
            (None, _) => {
                if key.is_empty() {
                    let names = self.columns.iter().flat_map(|column| column.names.clone());
                    key = positions(&definition, &Vec::from_iter(names))?;
                    key.sort_unstable();
                    key.dedup();
                }
                if key.is_empty() {
                    return Err(Error::invalid("it has no key, so it needs a mapped column"));
                }
                let has_nulls = key.iter().any(|&column| definition.table.columns[column].nullable);
                Template::blank(&self.name, &Vec::from_iter(key.iter().map(domain)), has_nulls)
            }
        };
        Ok(Named { definition, key, template })
    }
}

struct Binder<'a> {
    mapping: &'a Mapping,
    named: Vec<Named>,
    words: NodeSet,
}

impl Binder<'_> {
    fn value(&self, definition: &Definition, column: &ColumnMapping) -> Result<ValueTerm> {
        let columns = positions(definition, &column.names)?;
        let domains = Vec::from_iter(columns.iter().map(|&column| domain(definition, column)));
        let typed = |datatype| ValueCodec::Literal(LiteralCodec::typed(datatype, domains[0]));
        let codec = match &column.values {
            Values::Declared => typed(declared_datatype(definition, columns[0])),
            Values::Datatype(datatype) => typed(Some(datatype.as_ref())),
            Values::Language(tag) => ValueCodec::Literal(LiteralCodec::tagged(tag, domains[0])),
            Values::Prefixed(prefix) => {
                ValueCodec::Resource(Template::iri(prefix, vec![(domains[0], String::new())]))
            }
            Values::Rows(table) => {
                let target = self.mapping.position(table).map(|at| &self.named[at]);
                let target =
                    target.filter(|it| it.key.len() == columns.len()).ok_or_else(|| {
                        let ours = columns_named(&column.names);
                        let theirs = table_named(table);
                        Error::invalid(format!(
                            "{ours}: the key of the {theirs} has another length"
                        ))
                    })?;
                ValueCodec::Resource(target.template.seen_from(domains.iter().copied()))
            }
        };
        Ok(ValueTerm { columns, codec })
    }

    fn slots(&mut self, number: usize) -> Result<Vec<Slot>> {
        let table = &self.mapping.tables[number];
        let mut slots = Vec::new();
        if let Some(class) = &table.class {
            let codec = ValueCodec::Resource(Template::iri(class.as_str(), Vec::new()));
            slots.push(Slot {
                predicate: self.words.intern(Node::iri(rdf::TYPE.as_str())),
                value: ValueTerm { columns: Vec::new(), codec },
                class: Some(self.words.intern(Node::iri(class.as_str()))),
                target: None,
                is_inverse: false,
            });
        }
        for column in &table.columns {
            let value = self.value(&self.named[number].definition, column)?;
            let target = match &column.values {
                Values::Rows(table) => self.mapping.position(table),
                _ => None,
            };
            let properties = [&column.property].into_iter().chain(&column.inverse);
            for (property, is_inverse) in properties.zip([false, true]) {
                let predicate = self.words.intern(Node::iri(property.as_str()));
                slots.push(Slot {
                    predicate,
                    value: value.clone(),
                    class: None,
                    target,
                    is_inverse,
                });
            }
        }
        Ok(slots)
    }

    fn table(&mut self, number: usize) -> Result<MappedTable> {
        let slots = self.slots(number)?;
        let Named { definition, key, template } = &self.named[number];
        let is_in_key = |columns: &Vec<usize>| columns.iter().all(|column| key.contains(column));
        // Nulls are never equal, so a unique index lets rows repeat that have them.
        let is_unique =
            [&definition.table.key].into_iter().chain(&definition.unique).any(|columns| {
                let has_nulls = columns.iter().any(|&it| definition.table.columns[it].nullable);
                !columns.is_empty() && is_in_key(columns) && !(has_nulls && template.names_nulls())
            });
        let is_primary = !definition.table.key.is_empty() && is_in_key(&definition.table.key);
        // Rows that say nothing but their key are alike if they repeat, and can go together.
        let is_all_key = slots.iter().all(|slot| is_in_key(&slot.value.columns));
        let read_only = if definition.is_view {
            Some("it is a view")
        } else if self.mapping.tables[number].read_only {
            Some("it is mapped as read-only")
        } else {
            (!is_unique && !is_primary && !is_all_key).then_some("its key has no unique index")
        };
        Ok(MappedTable {
            counted: Default::default(),
            number,
            holds: (0..definition.columns.len()).map(|it| domain(definition, it).holds).collect(),
            definition: definition.clone(),
            row: ValueTerm { columns: key.clone(), codec: ValueCodec::Resource(template.clone()) },
            slots,
            is_unique,
            read_only,
        })
    }
}

impl Mapping {
    /// The partition of its tables as `txn` declares them, unless it has none.
    pub(crate) fn bind(&self, txn: &dyn ReadTxn) -> Result<Option<Arc<dyn Partition>>> {
        if self.tables.is_empty() {
            return Ok(None);
        }
        let ours = tables_of_stores(txn)?;
        let within = |table: &TableMapping, error: Error| error.within(table_named(&table.name));
        // First the names of all rows, since a reference needs those of the table that it is to.
        let mut named = Vec::new();
        for table in &self.tables {
            named.push(table.name_rows(txn, &ours).map_err(|error| within(table, error))?);
        }
        let mut binder = Binder { mapping: self, named, words: NodeSet::default() };
        let mut tables = Vec::new();
        for (number, table) in self.tables.iter().enumerate() {
            tables.push(binder.table(number).map_err(|error| within(table, error))?);
        }
        Ok(Some(Arc::new(Mapped::new(tables.into(), Arc::new(binder.words)))))
    }
}
