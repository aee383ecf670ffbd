//! The test suite that every rdfshelf backend must pass.
//!
//! One macro call in an integration test enrols a backend. Its argument makes a backend in an empty
//! folder:
//!
//! ```
//! rdfshelf_conformance::enrol!(|_folder| rdfshelf_core::storage::Memory::new());
//! ```
//!
//! That gives a test for each case of the raw seam, and one for each case of the store in each
//! layout. A case is a plain function that panics or fails if the backend breaks a promise.
//!
//! The cases over public test suites are ignored unless asked for, as they need files that are not
//! part of this project: see [`suites`].

#![allow(clippy::unwrap_used, clippy::expect_used, reason = "in a test, a panic is the report")]

#[doc(hidden)]
pub mod asynchronous;
mod data;
#[doc(hidden)]
pub mod files;
#[doc(hidden)]
pub mod mapping;
#[doc(hidden)]
pub mod reliability;
#[doc(hidden)]
pub mod schema;
#[doc(hidden)]
pub mod seam;
mod site;
#[doc(hidden)]
pub mod sparql;
#[doc(hidden)]
pub mod store;
pub mod suites;

#[doc(hidden)]
pub use rdfshelf_core::Layout;
pub use site::{Outcome, Site};

/// Makes a test of every case, for the backend that `$make` gives when called with an empty folder.
///
/// An attribute before it, such as `#[ignore = "needs a server"]`, goes on every test.
#[macro_export]
macro_rules! enrol {
    (#[$attribute:meta] $make:expr) => {
        $crate::enrol!(@marked [#[$attribute]] $make);
    };
    (@marked [$($attributes:tt)*] $make:expr) => {
        macro_rules! enrolled {
            ($test:item) => {
                #[allow(unused_attributes, reason = "a case may be ignored for two reasons")]
                $($attributes)*
                $test
            };
        }

        fn site(layout: $crate::Layout) -> $crate::Site {
            $crate::Site::new(layout, $make)
        }

        mod seam {
            $crate::seam_cases!(Normalized);
        }

        mod normalized {
            $crate::store_cases!(Normalized);
            $crate::sparql_cases!(Normalized);
            $crate::schema_cases!(Normalized);
            $crate::mapping_cases!(Normalized);
            $crate::reliability_cases!(Normalized);
            $crate::async_cases!(Normalized);
        }

        mod jena2 {
            $crate::store_cases!(Jena2);
            $crate::sparql_cases!(Jena2);
            $crate::schema_cases!(Jena2);
            $crate::mapping_cases!(Jena2);
            $crate::reliability_cases!(Jena2);
            $crate::async_cases!(Jena2);
        }
    };
    ($make:expr) => {
        $crate::enrol!(@marked [] $make);
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! cases {
    ($layout:ident, $group:ident: $($file:ident [$($(#[$attribute:meta])* $case:ident)*])*) => {$($(
        enrolled! {
            #[test]
            $(#[$attribute])*
            fn $case() -> $crate::Outcome {
                $crate::$group::$file::$case(&super::site($crate::Layout::$layout))
            }
        }
    )*)*};
}
