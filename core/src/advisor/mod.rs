//! The advisor: from statements to a schema, with its reasons.
//!
//! A [`survey`] reads the statements once, [`grouping`] decides which properties share a table, and
//! [`naming`] names the tables. It goes by the data alone, so it cannot know which queries matter.

mod grouping;
mod naming;
mod survey;

use std::fmt;

use oxrdf::NamedNode;
pub(crate) use survey::Survey;

use crate::Result;
use crate::codec::Node;
use crate::partition::{
    BulkInsert, ColumnSchema, Comments, Pattern, QuadBatch, ReificationView, Schema, Source,
    TableSchema, Writer,
};
use grouping::{Group, Member};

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
    /// The schema.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Advice for what a store holds, whatever schema it has.
    pub(crate) fn for_store(source: Source<'_>) -> Result<Self> {
        let mut survey = Survey::new();
        source.with_view(ReificationView::All).scan(Pattern::any())?.for_each(|quad| {
            survey.add(Node::triple_of(quad)?, Node::from_graph(quad.graph_name));
            Ok(())
        })?;
        Self::new(survey, source)
    }

    /// The tables get names that are free in the database of `source`.
    pub(crate) fn new(mut survey: Survey, source: Source<'_>) -> Result<Self> {
        survey.sort_sample();
        let mut tables = Vec::<TableSchema>::new();
        let mut comments = Comments::default();
        let groups = grouping::groups(&survey);
        for group in &groups {
            let namesake = group.class.unwrap_or(group.properties[0]).feature;
            let name = naming::name(&survey.features[namesake].iri, |name| {
                Ok(!TableSchema::is_reserved(name)
                    && tables.iter().all(|table| table.name != name)
                    && source.metadata.name_conflict(source.txn, name)?.is_none())
            })?;
            tables.push(table(&survey, group, name, &mut comments)?);
        }
        let covered = groups.iter().map(|group| group.statements(&survey)).sum();
        let share = percent(covered, survey.statements);
        let all = survey.statements;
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

/// Adds a batch of a load, and after the last gives the store the schema that suits all it holds.
pub(crate) fn insert_with_advice(
    writer: &mut Writer<'_>,
    insert: &mut BulkInsert,
    batch: QuadBatch,
    is_last: bool,
) -> Result<u64> {
    if !is_last {
        return insert.push(writer, batch);
    }
    // With everything at hand, the tables can come first, and no statement has to move.
    if !insert.has_waiting() && writer.is_empty()? {
        let mut survey = Survey::new();
        survey.add_batch(&batch);
        let advice = Advice::new(survey, writer.source())?;
        writer.set_schema(&advice.schema)?;
        return writer.insert(batch);
    }
    let added = insert.finish(writer, batch)?;
    writer.flush()?;
    let advice = Advice::for_store(writer.source())?;
    writer.set_schema(&advice.schema)?;
    Ok(added)
}
