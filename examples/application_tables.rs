//! Queries and updates an application's own SQLite tables together with free-form RDF.
//!
//! ```sh
//! cargo run --example application_tables --features sqlite
//! ```

use rdfshelf::model::NamedNode;
use rdfshelf::rusqlite::Connection;
use rdfshelf::{ColumnMapping, Mapping, Options, QueryParser, Sqlite, TableMapping};

const SHOP: &str = "http://example.org/shop/";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("shop.sqlite");
    let application = Connection::open(&path)?;
    application.execute_batch(
        "CREATE TABLE part (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
         CREATE TABLE stock (city TEXT, part INTEGER REFERENCES part, quantity INTEGER,
             PRIMARY KEY (city, part));
         INSERT INTO part VALUES (1, 'widget');
         INSERT INTO stock VALUES ('Bath', 1, 100);",
    )?;

    let name = |name: &str| NamedNode::new(format!("{SHOP}{name}"));
    let mapping = Mapping::new([
        TableMapping::new("part")
            .prefix(format!("{SHOP}part"))
            .class(name("Part")?)
            .column(ColumnMapping::new("name", name("name")?)),
        TableMapping::new("stock")
            .column(ColumnMapping::new("city", name("city")?))
            .column(
                ColumnMapping::reference(["part"], name("part")?, "part").inverse(name("stock")?),
            )
            .column(ColumnMapping::new("quantity", name("quantity")?)),
    ])?;
    let store = Options::new().mapping(mapping).open(Sqlite::file(&path))?;
    let parser = QueryParser::new().prefixes([("", SHOP)]);

    // Two rows, and a statement that no column is for.
    store.update(parser.update(
        "INSERT DATA { :part2 :name 'button' ; :stock [ :city 'Hull' ; :quantity 30 ] ; :goesWith :part1 }",
    )?)?;
    application.execute("UPDATE stock SET quantity = 99 WHERE city = 'Bath'", [])?;

    let query = parser.query(
        "SELECT ?name ?city ?quantity {
            :part2 :goesWith? ?part . ?part :name ?name ; :stock [ :city ?city ; :quantity ?quantity ]
         } ORDER BY ?name",
    )?;
    for solution in store.query(query)?.into_solutions()? {
        let solution = solution?;
        println!("{} in {}: {}", solution["name"], solution["city"], solution["quantity"]);
    }
    Ok(())
}
