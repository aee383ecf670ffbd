//! To come.

#[doc(hidden)]
#[macro_export]
macro_rules! reliability_cases {
    ($layout:ident) => {};
}
