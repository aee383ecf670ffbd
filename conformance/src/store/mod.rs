//! Cases for the store. Each runs in both layouts, and expects the same of them.

pub mod feed;
pub mod graphs;
pub mod loading;
pub mod options;
pub mod random;
pub mod reification;
pub mod subjects;
pub mod terms;
pub mod transactions;

#[doc(hidden)]
#[macro_export]
macro_rules! store_cases {
    ($layout:ident) => {
        $crate::cases!($layout, store:
            terms [
                awkward_terms_come_back_exactly
                awkward_terms_survive_small_thresholds
                a_ten_megabyte_literal_comes_back
                spellings_that_rdf_merges_are_one_term
            ]
            transactions [
                insert_and_remove_say_what_changed
                a_snapshot_outlives_commits
                iterating_while_writing_does_not_deadlock
                a_rollback_leaves_no_trace_in_any_cache
                a_failed_write_dooms_its_transaction
                threads_share_a_store
                a_timeout_ends_the_wait_for_another_writer
                a_read_only_store_refuses_writes
            ]
            graphs [
                all_sixteen_patterns_match
                empty_graphs_count
                graphs_named_like_jenas_models_stay_apart
                dropping_a_graph_leaves_the_others
                graphs_combine_as_sets
                prefixes_belong_to_a_graph
                the_system_graph_is_readable_and_fixed
                graphs_that_share_tables_stay_apart
            ]
            loading [
                every_format_round_trips
                blank_nodes_of_documents_stay_apart
                a_syntax_error_has_a_place_and_changes_nothing
                a_small_memory_budget_changes_nothing
                shuffled_batches_load_as_one_does
                a_dump_refuses_what_its_format_would_lose
                a_copy_has_everything
            ]
            options [
                options_are_recorded_and_conflicts_refused
                a_configuration_graph_gives_options
                two_stores_share_a_database
                a_store_is_created_with_its_first_write_or_not_at_all
                a_database_without_a_store_is_left_alone
                a_newer_format_is_refused
                jenas_lock_is_respected_until_cleared
                optional_checks_and_indexes_change_no_answer
            ]
            reification [
                reifiers_are_listed_and_read
                each_style_shows_its_own
                styles_mix_without_repeating_or_losing
                a_complete_reification_is_one_row
            ]
            feed [
                subscribers_get_what_really_changed
                a_commit_that_began_earlier_is_not_missed
                a_slow_subscriber_lags_and_stalls_nobody
            ]
            subjects [
                the_subject_cache_changes_no_answer
                a_change_that_the_journal_cancels_reaches_the_cache
                cached_readers_see_every_acknowledged_commit
            ]
            random [
                random_operations_match_a_set
                random_fragments_match_a_set
            ]
        );
        $crate::file_cases!($layout);
        $crate::cases!($layout, suites:
            syntax [
                #[ignore = "needs the public test files: set RDFSHELF_SHARED to their folder"]
                w3c_syntax_suites_pass_through_load_and_dump
                #[ignore = "needs the public test files: set RDFSHELF_SHARED to their folder"]
                brick_comes_back_whole
                #[ignore = "needs the public test files: set RDFSHELF_SHARED to their folder"]
                jena2_dumps_load_as_jena_listed_them
            ]
        );
    };
}
