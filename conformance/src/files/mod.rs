//! Cases for files: reading them as they come, and writing what other tools can read.

pub mod dirty;
pub mod places;
pub mod pretty;
mod random;
pub mod rdfxml;
pub mod refusals;
pub mod replacing;
pub mod results;
pub mod writing;

use oxrdf::Quad;
use oxrdf::dataset::{CanonicalizationAlgorithm, Dataset};
use rdfshelf_core::{Document, Load, Pattern, Result, Snapshot, Store};

/// The quads as sorted lines, with labels that depend only on the graph.
fn canonical(quads: impl IntoIterator<Item = Quad>) -> Vec<String> {
    let mut dataset = Dataset::from_iter(quads);
    dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
    let mut lines: Vec<_> = dataset.iter().map(|quad| quad.to_string()).collect();
    lines.sort();
    lines
}

fn all(snapshot: &Snapshot) -> Result<Vec<Quad>> {
    snapshot.find(Pattern::any())?.collect()
}

/// What the store would hold after a load, which is then rolled back.
fn try_load<'a>(store: &Store, load: impl Into<Load<'a>>) -> Result<Vec<String>> {
    let mut txn = store.transaction()?;
    txn.load(load)?;
    Ok(canonical(all(&txn)?))
}

fn document<'a>(name: &str, bytes: &'a (impl AsRef<[u8]> + ?Sized)) -> Document<'a> {
    Document::reader(name, bytes.as_ref()).base_iri("http://e/doc")
}

/// Some TriG in the form that [`try_load`] gives.
fn expect(trig: &str) -> Vec<String> {
    canonical(crate::data::quads(trig))
}

#[doc(hidden)]
#[macro_export]
macro_rules! file_cases {
    ($layout:ident) => {
        $crate::cases!($layout, files:
            rdfxml [
                xml_is_read_as_its_specification_says
                a_declared_encoding_means_what_xml_says
                xml_literals_are_canonical
                rdf_xml_is_read_in_all_its_forms
                malformed_xml_is_refused_with_its_place
            ]
            refusals [
                every_truncation_is_an_error
                compressed_streams_are_read_whole_or_not_at_all
                other_formats_are_refused_by_name
            ]
            places [
                a_file_is_its_own_base
                a_folder_loads_every_rdf_file
            ]
            dirty [
                repairs_are_made_and_reported_in_every_format
                an_iri_with_angle_brackets_is_repaired
                a_repair_lets_no_other_fault_through
            ]
            replacing [
                replacing_writes_only_the_difference
                replacing_leaves_other_graphs_alone
                replacing_gives_exactly_the_document
            ]
            writing [
                any_dataset_reads_back_or_is_refused
                rdf_xml_has_only_legal_names
            ]
            pretty [
                pretty_turtle_has_a_fixed_shape
                pretty_bytes_depend_only_on_the_dataset
                symmetric_and_deep_graphs_are_pretty_too
                a_small_edit_changes_few_pretty_lines
            ]
            results [
                any_result_reads_back_or_is_refused
                a_workbook_keeps_text_and_numbers_apart
            ]
        );
    };
}
