//! To come.

#[doc(hidden)]
#[macro_export]
macro_rules! schema_cases {
    ($layout:ident) => {};
}
