//! Cases for queries and updates.

pub mod api;
pub mod cases;
pub mod differential;
pub mod functions;
mod generate;
pub mod grammar;
pub mod limits;
pub mod memory;
mod oracle;
pub mod plans;
pub mod random;
pub mod semantics;
pub mod slips;

use oxrdf::Term;
use rdfshelf_core::{Query, QueryOptions, QueryResults, Result, Snapshot, Store, Update};

use crate::data::PREFIXES;

#[doc(hidden)]
#[macro_export]
macro_rules! sparql_cases {
    ($layout:ident) => {
        $crate::cases!($layout, sparql:
            semantics [
                terms_keep_their_spelling
                updates_change_exactly_the_terms_they_name
                graphs_are_part_of_the_dataset
                bindings_stay_in_their_scope
                aggregates_and_order
                equality_joins_by_value
                paths_repeat
                constructs_and_describes
            ]
            api [
                parameters_are_never_read_as_sparql
                a_query_sees_its_transaction_or_snapshot
                an_update_is_atomic
                the_union_can_be_the_default_graph
                selected_graphs_are_dropped
                a_service_is_another_store
                nothing_outside_is_read_unless_allowed
                rdql_runs_on_the_same_engine
                errors_name_their_place
            ]
            grammar [
                names_and_numbers_are_read_whole
                every_legal_spelling_is_read
                a_selection_can_use_its_own_names
                an_error_says_what_is_there_and_what_was_expected
            ]
            slips [
                a_query_warns_of_a_slip
                an_update_with_a_slip_is_refused
                graphs_are_copied_only_from_where_they_exist
            ]
            functions [
                an_application_adds_functions
                a_volatile_function_is_called_for_each_solution
                an_application_adds_aggregates
            ]
            limits [
                a_star_of_seventy_patterns
                values_with_forty_thousand_rows
                insert_data_with_twenty_thousand_triples
                every_operator_can_be_stopped
                results_stream
                the_memory_budget_holds
                deep_and_long_queries_never_overflow
            ]
            plans [
                statistics_follow_updates
                no_operator_is_quadratic
                counts_by_predicate_are_exact
                sql_gets_what_it_answers_exactly
                one_row_answers_a_star
            ]
            cases [
                known_pitfalls_are_avoided
                #[ignore = "takes seconds, and the memory backend runs it"]
                ten_million_rows_are_counted
                volatile_functions_run_once_for_each_solution
                values_follow_xpath
                plans_keep_to_the_algebra
                what_is_too_large_fails
            ]
            memory [
                terms_that_are_read_are_let_go
            ]
            differential [
                generated_requests_agree_with_the_standard
            ]
            random [
                random_queries_agree_with_spareval
                random_queries_agree_without_pushdown
                random_queries_agree_under_any_schema
            ]
        );
        $crate::cases!($layout, suites:
            sparql [
                #[ignore = "needs the public test files: set RDFSHELF_SHARED to their folder"]
                w3c_sparql_suites_pass
                #[ignore = "needs the public test files: set RDFSHELF_SHARED to their folder"]
                w3c_sparql_suites_pass_with_an_advised_schema
            ]
            rdql [
                #[ignore = "needs the public test files: set RDFSHELF_SHARED to their folder"]
                jenas_rdql_suite_passes
            ]
        );
    };
}

#[track_caller]
pub(crate) fn query(text: &str) -> Query {
    Query::parse(&format!("{PREFIXES}{text}")).unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[track_caller]
pub(crate) fn update(text: &str) -> Update {
    Update::parse(&format!("{PREFIXES}{text}")).unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// A term with our prefixes, an integer without its quotes, and a blank node without its label.
fn show(term: Option<&Term>) -> String {
    let Some(term) = term else { return "-".to_owned() };
    let mut text = if term.is_blank_node() { "_".to_owned() } else { term.to_string() };
    for (namespace, prefix) in [
        ("<http://e/", ":"),
        ("<http://www.w3.org/2001/XMLSchema#", "xsd:"),
        ("<http://www.w3.org/1999/02/22-rdf-syntax-ns#", "rdf:"),
    ] {
        if text.contains(namespace) {
            text = text.replace(namespace, prefix).trim_end_matches('>').to_owned();
        }
    }
    text.strip_suffix("\"^^xsd:integer").map_or(text.clone(), |integer| integer[1..].to_owned())
}

/// Results in their order, each as its terms with spaces between.
pub(crate) fn lines(results: Result<QueryResults<'_>>) -> Result<Vec<String>> {
    match results? {
        QueryResults::Boolean(answer) => Ok(vec![answer.to_string()]),
        QueryResults::Solutions(solutions) => solutions
            .map(|solution| {
                Ok(solution?
                    .values()
                    .iter()
                    .map(|term| show(term.as_ref()))
                    .collect::<Vec<_>>()
                    .join(" "))
            })
            .collect(),
        QueryResults::Triples(triples) => triples
            .map(|triple| {
                triple.map(|t| {
                    [t.subject.into(), t.predicate.into(), t.object]
                        .map(|term| show(Some(&term)))
                        .join(" ")
                })
            })
            .collect(),
    }
}

#[track_caller]
pub(crate) fn sorted(snapshot: &Snapshot, query: &Query) -> Vec<String> {
    let mut lines = lines(snapshot.query(query)).unwrap();
    lines.sort();
    lines
}

/// Checks a query with and without pushdown. `expected` has `|` between its rows, whose order
/// counts if the query ends with an `ORDER BY`.
#[track_caller]
pub(crate) fn assert_answers(store: &Store, text: &str, expected: &str) {
    let mut expected: Vec<&str> =
        expected.split('|').map(str::trim).filter(|row| !row.is_empty()).collect();
    let is_ordered =
        text.rsplit('}').next().is_some_and(|modifiers| modifiers.contains("ORDER BY"));
    for pushdown in [true, false] {
        let mut found =
            lines(store.query(query(text).with_options(QueryOptions::new().pushdown(pushdown))))
                .unwrap();
        if !is_ordered {
            found.sort();
            expected.sort_unstable();
        }
        assert_eq!(found, expected, "{text}");
    }
}
