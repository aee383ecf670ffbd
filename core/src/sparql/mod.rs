pub(crate) mod rdql;
mod value;
