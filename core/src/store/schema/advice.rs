//! The advisor: from statements to a schema, with its reasons.

use std::fmt;

use oxrdf::NamedNode;

use super::grouping::{self, Group, Member};
use super::naming;
use super::survey::Survey;
use crate::catalog::{ColumnSchema, Comments, Schema, TableSchema};
use crate::codec::Node;
use crate::partition::{Parcel, Sight};
use crate::store::quads::Search;
use crate::{Load, Pattern, Result, Snapshot, Store, Transaction};

/// A schema that suits some data. It prints as that schema's Turtle, with its reasons as comments.
///
/// Properties that occur together and have one value each share a table, and a common one with
/// several values gets its own. Columns hold encoded terms, which queries use as they are; a
/// comment says where a native type would hold every value.
///
/// ```
/// use rdfshelf_core::{Advice, Document};
///
/// let data = "<urn:a> <urn:x> 1 ; <urn:y> 2 . <urn:b> <urn:x> 3 ; <urn:y> 4 .";
/// let advice = Advice::for_documents(Document::text(data))?;
/// assert_eq!(advice.schema().tables().len(), 1);
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Advice {
    schema: Schema,
    summary: String,
    comments: Comments,
}

fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)
}

impl Advice {
    /// Advice for what a load would read. Nothing is stored, and the memory that it takes is bounded.
    pub fn for_documents<'a>(load: impl Into<Load<'a>>) -> Result<Self> {
        let mut survey = Survey::new();
        let mut load: Load<'_> = load.into().memory(16 << 20);
        load.deliver = Some(Box::new(|_, parcel, _| {
            survey.add_parcel(&parcel);
            Ok(0)
        }));
        let scratch = Store::in_memory()?;
        scratch.load(load)?;
        Self::new(survey, &scratch.snapshot()?)
    }

    /// The schema.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The tables get names that are free in `store`.
    fn new(mut survey: Survey, store: &Snapshot) -> Result<Self> {
        survey.settle();
        let (mut tables, mut comments) = (Vec::<TableSchema>::new(), Comments::default());
        let (groups, (source, _)) = (grouping::groups(&survey), store.reading());
        for group in &groups {
            let namesake = group.class.unwrap_or(group.properties[0]).feature;
            let name = naming::name(&survey.features[namesake].iri, |name| {
                Ok(!TableSchema::is_reserved(name)
                    && tables.iter().all(|table| table.name != name)
                    && source.catalog.name_conflict(source.txn, name)?.is_none())
            })?;
            tables.push(table(&survey, group, name, &mut comments)?);
        }
        let covered = groups.iter().map(|group| group.statements(&survey)).sum();
        let (share, all) = (percent(covered, survey.statements), survey.statements);
        let mut summary = format!("These tables hold {share} of {all} statements.");
        if survey.halvings > 0 {
            let one_in = 2_f64.powi(survey.halvings as i32);
            summary += &format!(" Cardinalities and nulls are those of one subject in {one_in}.");
        }
        Ok(Self { schema: Schema::new(tables)?, summary, comments })
    }
}

fn table(
    survey: &Survey,
    group: &Group,
    name: String,
    comments: &mut Comments,
) -> Result<TableSchema> {
    let feature = |member: &Member| &survey.features[member.feature];
    let iri = |member: &Member| NamedNode::new_unchecked(&feature(member).iri);
    let mut columns: Vec<ColumnSchema> = Vec::new();
    for member in &group.properties {
        let name = naming::name(&feature(member).iri, |name| {
            Ok(!TableSchema::OWN_COLUMNS.contains(&name)
                && !naming::ENGINE_COLUMNS.contains(&name)
                && columns.iter().all(|column| column.name != name))
        })?;
        columns.push(ColumnSchema::new(name, iri(member)));
        comments.columns.insert(iri(member), column_comment(survey, group, member));
    }
    let cells = group.subjects * group.properties.len() as u64;
    let filled: u64 = group.properties.iter().map(|member| member.subjects).sum();
    let comment = format!(
        "{} of the statements, with {} nulls",
        percent(group.statements(survey), survey.statements),
        percent(cells - filled, cells)
    );
    comments.tables.insert(name.clone(), comment);

    let table = match &group.class {
        Some(class) => TableSchema::property_class(name, iri(class)),
        None if group.properties[0].multi_valued => {
            TableSchema::multi_valued(name, columns.remove(0))
        }
        None => TableSchema::single_valued(name),
    };
    let all_graphs = group.members().any(|member| feature(member).in_named_graphs);
    Ok(columns.into_iter().fold(table.all_graphs(all_graphs), TableSchema::column))
}

fn column_comment(survey: &Survey, group: &Group, member: &Member) -> String {
    let feature = &survey.features[member.feature];
    let spread = if member.multi_valued {
        "several a subject".to_owned()
    } else {
        format!("{} nulls", percent(group.subjects - member.subjects, group.subjects))
    };
    let values = feature.values.as_deref().unwrap_or("mixed types");
    let values = values.replace("http://www.w3.org/2001/XMLSchema#", "xsd:");
    let native = feature.native.map(|native| format!(", all fit shelf:{native:?}"));
    // A datatype that was never checked must not end the comment.
    let values = values.escape_debug();
    format!("{} values, {spread}; {values}{}", feature.statements, native.unwrap_or_default())
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "# {}", self.summary)?;
        self.schema.write_turtle(f, &self.comments)
    }
}

impl Snapshot {
    /// Advice for what the store holds, whatever schema it has. This reads every statement once.
    pub fn advise(&self) -> Result<Advice> {
        let mut survey = Survey::new();
        Search::matching(self, Pattern::any(), Sight::All)?.for_each(|quad| {
            let (subject, object) = (Node::from_term(quad.subject)?, Node::from_term(quad.object)?);
            let triple = [subject, Node::iri(quad.predicate.as_str()), object];
            survey.add(triple, Node::from_graph(quad.graph_name));
            Ok(())
        })?;
        Advice::new(survey, self)
    }
}

impl Load<'_> {
    /// Replaces the store's schema with the one [advised](Advice) for all that it then holds.
    ///
    /// If the store is empty and the documents fit into the load's [`memory`](Self::memory), the
    /// statements go straight into their tables. Otherwise they are moved there at the end.
    pub fn with_advised_schema(mut self) -> Self {
        self.deliver = Some(Box::new(Transaction::insert_with_advice));
        self
    }
}

impl Transaction {
    fn insert_with_advice(&mut self, parcel: Parcel, is_last: bool) -> Result<u64> {
        if is_last && self.is_untouched()? {
            let mut survey = Survey::new();
            survey.add_parcel(&parcel);
            let advice = Advice::new(survey, self)?;
            self.set_schema(&advice.schema)?;
            return self.insert_parcel(parcel);
        }
        let added = self.insert_parcel(parcel)?;
        if is_last {
            let advice = self.advise()?;
            self.set_schema(&advice.schema)?;
        }
        Ok(added)
    }
}
