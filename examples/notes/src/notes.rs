//! Notes as RDF. A note has a `:title`, may have a `:body`, and `:linksTo` other notes.
//!
//! Every request is parsed once. What the user types is bound to a variable, never spliced in.

use rdfshelf::model::{BlankNode, Literal, NamedNode, Term};
use rdfshelf::{Query, QueryOptions, QueryParser, Result, Store, Update};

const NAMESPACE: &str = "urn:notes:";

const SEARCH: &str = "
    SELECT ?note ?title {
        ?note :title ?title OPTIONAL { ?note :body ?body }
        FILTER CONTAINS(LCASE(CONCAT(?title, ' ', COALESCE(?body, ''))), LCASE(?text))
    } ORDER BY LCASE(?title) LIMIT 200";
const TEXT: &str = "SELECT ?title ?body { ?open :title ?title OPTIONAL { ?open :body ?body } }";
const LINKS: &str =
    "SELECT ?note ?title { ?open :linksTo ?note . ?note :title ?title } ORDER BY ?title";
const BACKLINKS: &str =
    "SELECT ?note ?title { ?note :linksTo ?open ; :title ?title } ORDER BY ?title";

const SAVE: &str = "
    DELETE WHERE { ?note :title ?old } ; DELETE WHERE { ?note :body ?old } ;
    INSERT { ?note :title ?title ; :body ?body } WHERE {}";
const DELETE: &str = "DELETE WHERE { ?note ?p ?o } ; DELETE WHERE { ?other :linksTo ?note }";
const LINK: &str = "INSERT { ?from :linksTo ?to } WHERE {}";
const UNLINK: &str = "DELETE { ?from :linksTo ?to } WHERE {}";

#[derive(Clone, PartialEq)]
pub struct Text {
    pub title: String,
    pub body: String,
}

/// A note in a list.
pub struct Entry {
    pub id: Term,
    pub title: String,
}

pub struct Note {
    pub id: Term,
    pub text: Text,
    pub links: Vec<Entry>,
    pub backlinks: Vec<Entry>,
}

/// What the window wants to show.
#[derive(Clone, Default, PartialEq)]
pub struct Focus {
    pub search: String,
    pub open: Option<Term>,
}

/// What the store has for a [`Focus`].
#[derive(Default)]
pub struct View {
    pub found: Vec<Entry>,
    pub open: Option<Note>,
}

pub enum Edit {
    Save(Term, Text),
    Delete(Term),
    Link { from: Term, to: Term },
    Unlink { from: Term, to: Term },
}

pub fn new_id() -> Term {
    // A new blank node's label is 128 random bits.
    NamedNode::new_unchecked(format!("{NAMESPACE}{}", BlankNode::default().as_str())).into()
}

fn string(term: Option<&Term>) -> String {
    if let Some(Term::Literal(literal)) = term { literal.value().to_owned() } else { String::new() }
}

/// The store, and the requests that are prepared for it.
#[derive(Clone)]
pub struct Notes {
    store: Store,
    search: Query,
    text: Query,
    links: Query,
    backlinks: Query,
    save: Update,
    delete: Update,
    link: Update,
    unlink: Update,
}

impl Notes {
    pub fn new(store: Store) -> Result<Self> {
        let parser = QueryParser::new().prefixes([("", NAMESPACE)]);
        Ok(Self {
            store,
            search: parser.query(SEARCH)?,
            text: parser.query(TEXT)?,
            links: parser.query(LINKS)?,
            backlinks: parser.query(BACKLINKS)?,
            save: parser.update(SAVE)?,
            delete: parser.update(DELETE)?,
            link: parser.update(LINK)?,
            unlink: parser.update(UNLINK)?,
        })
    }

    /// All of it comes from one snapshot, so the list and the open note agree.
    pub fn view(&self, focus: &Focus, options: &QueryOptions) -> Result<View> {
        let snapshot = self.store.snapshot()?;
        let select =
            |query: Query| snapshot.query(query.with_options(options.clone()))?.into_solutions();
        let entries = |query| -> Result<Vec<Entry>> {
            select(query)?
                .map(|row| {
                    row.map(|row| Entry {
                        id: row["note"].clone(),
                        title: string(row.get("title")),
                    })
                })
                .collect()
        };
        let found = entries(self.search.bind("text", Literal::from(focus.search.as_str())))?;
        let mut view = View { found, open: None };
        if let Some(id) = &focus.open
            && let Some(row) = select(self.text.bind("open", id.clone()))?.next().transpose()?
        {
            view.open = Some(Note {
                id: id.clone(),
                text: Text { title: string(row.get("title")), body: string(row.get("body")) },
                links: entries(self.links.bind("open", id.clone()))?,
                backlinks: entries(self.backlinks.bind("open", id.clone()))?,
            });
        }
        Ok(view)
    }

    pub fn apply(&self, edit: Edit) -> Result<()> {
        self.store.update(match edit {
            Edit::Save(note, Text { title, body }) => self
                .save
                .bind("note", note)
                .bind("title", Literal::from(title))
                .bind("body", Literal::from(body)),
            Edit::Delete(note) => self.delete.bind("note", note),
            Edit::Link { from, to } => self.link.bind("from", from).bind("to", to),
            Edit::Unlink { from, to } => self.unlink.bind("from", from).bind("to", to),
        })
    }
}
