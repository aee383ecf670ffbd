//! `map` and `--mapping`.

mod command;

use command::Shell;

const SHOP: &str = "CREATE TABLE part (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
    CREATE TABLE stock (city TEXT, part INT REFERENCES part, PRIMARY KEY (city, part));
    INSERT INTO part VALUES (1, 'widget'); INSERT INTO stock VALUES ('Bath', 1);";

fn shop() -> Shell {
    let shell = Shell::new();
    shell.sql("shop.sqlite", SHOP);
    shell.write("shop.ttl", shell.run("map shop.sqlite --base urn:shop:"));
    shell
}

#[test]
fn a_generated_mapping_reads_a_database_and_leaves_it_alone() -> std::io::Result<()> {
    let shell = shop();
    let before = std::fs::read(shell.path("shop.sqlite"))?;
    let dumped = shell.lines("dump shop.sqlite --mapping shop.ttl");
    assert!(dumped.contains("_:row-stock-Bath-1 <urn:shop:stock#ref-part> <urn:shop:part/id=1> ."));
    assert_eq!((dumped.len(), &dumped), (7, &shell.lines("find shop.sqlite --mapping shop.ttl")));
    shell.write("q.rq", "SELECT ?n { ?s <urn:shop:stock#ref-part>/<urn:shop:part#name> ?n }");
    assert_eq!(
        shell.run("query shop.sqlite --mapping shop.ttl --file q.rq --format tsv"),
        "?n\n\"widget\"\n"
    );
    assert!(std::fs::read(shell.path("shop.sqlite"))? == before);
    Ok(())
}

#[test]
fn an_update_writes_rows_and_free_statements() {
    let shell = shop();
    shell.write(
        "u.ru",
        "INSERT DATA { <urn:shop:part/id=2> <urn:shop:part#name> 'nut' ; <urn:note> 1 }",
    );
    shell.run("update shop.sqlite --mapping shop.ttl --file u.ru");
    assert_eq!(shell.lines("dump shop.sqlite --mapping shop.ttl").len(), 11);
    assert_eq!(shell.lines("dump shop.sqlite").len(), 1);
}

#[test]
fn a_saved_mapping_is_used_until_it_is_cleared() {
    let shell = shop();
    shell.run("map shop.sqlite --save shop.ttl");
    assert_eq!(shell.run("map shop.sqlite --saved"), shell.run("map shop.sqlite --base urn:shop:"));
    assert_eq!(shell.lines("dump shop.sqlite").len(), 7);
    shell.sql("shop.sqlite", "DROP TABLE stock");
    shell.fails("dump shop.sqlite", "the saved mapping: table \"stock\"");
    shell.run("map shop.sqlite --clear");
    assert_eq!(shell.run("dump shop.sqlite"), "");
}

#[test]
fn a_mistake_is_explained_and_changes_nothing() {
    let shell = shop();
    shell.write("empty.ttl", "");
    shell.write("u.ru", "INSERT DATA { <urn:shop:part/id=1> <urn:shop:part#name> 'nut' }");
    for (line, message) in [
        ("map shop.sqlite --base shop", "must be an absolute IRI"),
        ("map missing.sqlite", "missing.sqlite"),
        ("update missing.sqlite --mapping shop.ttl --file u.ru", "missing.sqlite"),
        ("dump shop.sqlite --mapping books.ttl", "books.ttl: this is no mapping"),
        ("dump shop.sqlite --mapping empty.ttl", "it has no statements"),
        ("check shop.sqlite --mapping shop.ttl", "no rdfshelf store"),
        ("update shop.sqlite --mapping shop.ttl --file u.ru", "table \"part\", column \"name\""),
    ] {
        shell.fails_harmlessly(line, message);
    }
}
