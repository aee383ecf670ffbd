//! Drawing the latest view, and turning clicks and keys into edits.

use std::collections::HashMap;

use eframe::egui::{Button, CentralPanel, Panel, ScrollArea, TextEdit, TextStyle, Ui};
use rdfshelf::model::Term;

use crate::notes::{Edit, Focus, Text, View, new_id};
use crate::workers::Workers;

pub struct Window {
    workers: Workers,
    focus: Focus,
    view: View,
    /// What was typed, until the store shows it too. So a refresh or a failed save loses nothing.
    drafts: HashMap<Term, Text>,
    failure: Option<String>,
}

impl Window {
    pub fn new(mut workers: Workers) -> Self {
        workers.show(Focus::default());
        Self {
            workers,
            focus: Focus::default(),
            view: View::default(),
            drafts: HashMap::new(),
            failure: None,
        }
    }

    fn list(&mut self, ui: &mut Ui) {
        ui.add_space(6.0);
        ui.add(TextEdit::singleline(&mut self.focus.search).hint_text("Search"));
        if ui.button("New note").clicked() {
            let (id, text) = (new_id(), Text { title: "Untitled".to_owned(), body: String::new() });
            self.workers.edit(Edit::Save(id.clone(), text));
            self.focus = Focus { search: String::new(), open: Some(id) };
        }
        ui.separator();
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            for entry in &self.view.found {
                let is_open = self.focus.open.as_ref() == Some(&entry.id);
                let unsaved = if self.drafts.contains_key(&entry.id) { " *" } else { "" };
                if ui.selectable_label(is_open, format!("{}{unsaved}", entry.title)).clicked() {
                    self.focus.open = Some(entry.id.clone());
                }
            }
        });
    }

    fn note(&mut self, ui: &mut Ui) {
        let Some(note) = &self.view.open else {
            ui.weak("Choose a note, or make a new one.");
            return;
        };
        let id = || note.id.clone();
        let mut text = self.drafts.remove(&note.id).unwrap_or_else(|| note.text.clone());
        let width = f32::INFINITY;
        // Each note has its own undo history.
        ui.push_id(&note.id, |ui| {
            ui.add(
                TextEdit::singleline(&mut text.title).font(TextStyle::Heading).desired_width(width),
            );
            ui.add(TextEdit::multiline(&mut text.body).desired_rows(14).desired_width(width));
        });

        ui.horizontal(|ui| {
            if ui.add_enabled(text != note.text, Button::new("Save")).clicked() {
                self.workers.edit(Edit::Save(id(), text.clone()));
            }
            ui.menu_button("Link to", |ui| {
                for entry in self.view.found.iter().filter(|entry| entry.id != note.id) {
                    if ui.button(&entry.title).clicked() {
                        self.workers.edit(Edit::Link { from: id(), to: entry.id.clone() });
                    }
                }
            });
            if ui.button("Delete").clicked() {
                self.workers.edit(Edit::Delete(id()));
                text = note.text.clone();
            }
        });
        if text != note.text {
            self.drafts.insert(id(), text);
        }

        ui.separator();
        ui.horizontal_wrapped(|ui| {
            ui.label("Links to:");
            for entry in &note.links {
                if ui.link(&entry.title).clicked() {
                    self.focus.open = Some(entry.id.clone());
                }
                if ui.small_button("×").on_hover_text("Remove the link").clicked() {
                    self.workers.edit(Edit::Unlink { from: id(), to: entry.id.clone() });
                }
            }
        });
        ui.horizontal_wrapped(|ui| {
            ui.label("Linked from:");
            for entry in &note.backlinks {
                if ui.link(&entry.title).clicked() {
                    self.focus.open = Some(entry.id.clone());
                }
            }
        });
    }
}

impl eframe::App for Window {
    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        for news in self.workers.news() {
            match news {
                Ok(view) => self.view = view,
                Err(error) => self.failure = Some(error.to_string()),
            }
        }
        if let Some(note) = &self.view.open {
            self.drafts.retain(|id, draft| (id, &*draft) != (&note.id, &note.text));
        }
        if let Some(failure) = self.failure.clone() {
            Panel::bottom("failure").show(ui, |ui| {
                ui.colored_label(ui.visuals().error_fg_color, failure);
                if ui.button("Dismiss").clicked() {
                    self.failure = None;
                }
            });
        }
        let before = self.focus.clone();
        Panel::left("list").default_size(220.0).show(ui, |ui| self.list(ui));
        CentralPanel::default().show(ui, |ui| ScrollArea::vertical().show(ui, |ui| self.note(ui)));
        if self.focus != before {
            self.workers.show(self.focus.clone());
        }
    }
}

impl Drop for Window {
    /// Closing the window saves what was typed.
    fn drop(&mut self) {
        for (id, text) in self.drafts.drain() {
            self.workers.edit(Edit::Save(id, text));
        }
    }
}
