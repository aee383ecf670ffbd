//! Cases for faults, maintenance and odd input.
//!
//! Those that suit any backend are part of `enrol!`. The others are asked for by name, so that a
//! backend never passes a case which could not have failed on it.

mod child;
pub mod crashes;
pub mod files;
pub mod formats;
mod history;
pub mod injection;
pub mod input;
pub mod maintenance;
pub mod races;
pub mod restores;
mod saboteur;
pub mod safeguards;

#[doc(hidden)]
#[macro_export]
macro_rules! reliability_cases {
    ($layout:ident) => {
        $crate::cases!($layout, reliability:
            maintenance [
                compacting_drops_only_what_is_unused
                compacting_never_frees_an_id
                a_term_that_comes_back_is_found_under_its_new_id
                a_backup_is_exact
                a_backup_replaces_nothing
                checking_names_each_sort_of_fault
            ]
            formats [
                only_upgrading_changes_the_format
                a_backup_has_the_format_that_suits_it
            ]
            injection [
                a_failed_storage_call_changes_nothing
                a_failed_backup_leaves_no_store
            ]
            races [
                readers_and_backups_see_whole_commits
                a_writer_waits_a_bounded_time
                relaxed_commits_outlast_a_clean_close
            ]
            restores [
                lost_terms_do_not_come_back
                one_backup_is_not_taken_for_another
                a_lost_graph_is_not_taken_for_another
                the_feed_and_the_subject_cache_notice_a_restore
            ]
            input [
                nesting_has_a_limit
                entities_have_a_limit
                skipping_loses_only_bad_statements
                nothing_is_dropped_without_a_word
                contexts_come_only_from_a_loader
                files_load_however_they_were_saved
            ]
        );
    };
}

/// After [`enrol!`](crate::enrol), adds the cases for a backend whose data outlives the process: they kill one.
///
/// Given the same folder in another process, the backend must reach the same database. The
/// variable `RDFSHELF_KILLS` sets the number of kills in each layout.
#[macro_export]
macro_rules! enrol_persistent {
    () => {
        $crate::cases_with_children!(persistent, crashes[a_killed_writer_loses_no_commit]);
    };
}

/// After [`enrol!`](crate::enrol), adds the cases for a backend that keeps all its files in the folder it is
/// given: they measure those files, damage them, and keep them from growing.
#[macro_export]
macro_rules! enrol_files {
    () => {
        $crate::cases_with_children!(files, files [
            compacting_gives_space_back
            damage_is_never_silent
            #[cfg(unix)]
            a_full_disk_loses_no_commit
        ]);
    };
}

/// After [`enrol_files!`](crate::enrol_files), adds the cases for a backend that can
/// [flush](rdfshelf_core::storage::Storage::flush), watches its files with a
/// [`PinnedPath`](rdfshelf_core::storage::PinnedPath), and gives and takes a file mode.
#[macro_export]
macro_rules! enrol_safeguards {
    () => {
        $crate::cases_with_children!(safeguards, safeguards [
            flushed_commits_outlast_a_kill
            #[cfg(unix)]
            closing_tells_of_a_full_disk
            #[cfg(unix)]
            a_deleted_store_takes_no_commit
            #[cfg(unix)]
            a_replaced_store_takes_no_commit
            #[cfg(unix)]
            a_backup_is_as_private_as_its_store
        ]);
    };
}

/// As `cases!`, for both layouts. A case finds its test's name in the name of its thread.
#[doc(hidden)]
#[macro_export]
macro_rules! cases_with_children {
    ($module:ident, $($cases:tt)*) => {
        mod $module {
            use super::site;

            mod normalized {
                $crate::cases!(Normalized, reliability: $($cases)*);
            }

            mod jena2 {
                $crate::cases!(Jena2, reliability: $($cases)*);
            }
        }
    };
}
