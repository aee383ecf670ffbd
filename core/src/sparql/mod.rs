mod rdql;
mod value;
