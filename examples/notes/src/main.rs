//! Linked notes in an rdfshelf store: `cargo run -- [PATH]`.
//!
//! The window never touches the store. It sends edits to one thread and what it wants to see to
//! another, and a third has that read again after each commit, whichever process made it.

mod notes;
mod window;
mod workers;

use std::path::PathBuf;
use std::process::ExitCode;

#[cfg(not(any(feature = "redb", feature = "sled", feature = "sqlite")))]
compile_error!("choose a backend with one of the features redb, sled and sqlite");

/// The extension chooses the engine of a new store. `redb` is last because it is on by default.
const DEFAULT_PATH: &str = if cfg!(feature = "sqlite") {
    "notes.sqlite"
} else if cfg!(feature = "sled") {
    "notes.sled"
} else {
    "notes.redb"
};

fn run() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).map_or(DEFAULT_PATH.into(), PathBuf::from);
    let store = rdfshelf::open(&path)?;
    let options = eframe::NativeOptions {
        viewport: eframe::egui::ViewportBuilder::default().with_inner_size([760.0, 480.0]),
        ..Default::default()
    };
    Ok(eframe::run_native(
        &format!("Notes: {}", path.display()),
        options,
        Box::new(|creation| {
            let context = creation.egui_ctx.clone();
            let workers = workers::Workers::start(store, move || context.request_repaint())?;
            Ok(Box::new(window::Window::new(workers)))
        }),
    )?)
}

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    eprintln!("notes: {error}");
    ExitCode::FAILURE
}
