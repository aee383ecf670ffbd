//! The command where its surroundings are against it: it either does the work, or says why not.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]
#![cfg(unix)]

mod command;

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Command;

use command::{ENGINES, Shell};
use rdfshelf::redb::StorageBackend;
use rdfshelf::redb::backends::FileBackend;

const INSERT: &str = "INSERT DATA { GRAPH <urn:g> { <urn:s> <urn:p> 1 } }";

fn set_mode(shell: &Shell, name: &str, mode: u32) {
    fs::set_permissions(shell.path(name), fs::Permissions::from_mode(mode)).unwrap();
}

#[test]
fn a_copy_or_backup_of_a_private_store_is_private() {
    for from in ENGINES {
        let shell = Shell::new();
        shell.run(&format!("load a.{from} books.ttl"));
        set_mode(&shell, &format!("a.{from}"), if from == "sled" { 0o700 } else { 0o600 });
        for (command, to) in [("backup", "redb"), ("backup", "sled"), ("copy", "sqlite")] {
            shell.run(&format!("{command} a.{from} b.{to}"));
            let mode = shell.path(&format!("b.{to}")).metadata().unwrap().mode();
            assert_eq!(mode & 0o077, 0, "{command} from {from} to {to}");
        }
    }
}

#[test]
fn a_backup_is_not_put_beside_the_log_of_another_database() {
    let shell = Shell::new();
    shell.run("load monday.sqlite books.ttl");
    shell.write("books.sqlite-wal", "the pages of another file");
    shell.fails_harmlessly("backup monday.sqlite books.sqlite", "books.sqlite-wal is the log");
}

#[test]
fn a_file_is_written_in_a_folder_that_is_not_writable() {
    let shell = Shell::new();
    shell.run("load old.redb books.ttl");
    shell.run("load old.sqlite books.ttl");
    shell.write("empty.redb", "");
    ["old.redb", "old.sqlite", "empty.redb"].iter().for_each(|name| set_mode(&shell, name, 0o666));
    // Permissions do not bind root, so it asks as another user, who must reach the program.
    let is_root = shell.path(".").metadata().unwrap().uid() == 0;
    let copied =
        Command::new("cp").arg(env!("CARGO_BIN_EXE_rdfshelf")).arg(shell.path(".")).status();
    assert!(copied.unwrap().success());
    set_mode(&shell, ".", 0o555);
    let run = |arguments: &[&str]| {
        let mut command = Command::new(shell.path("rdfshelf"));
        if is_root {
            command.uid(65534).gid(65534);
        }
        let output = command.args(arguments).current_dir(shell.path(".")).output().unwrap();
        if output.status.success() {
            Ok(())
        } else {
            Err(String::from_utf8(output.stderr).unwrap())
        }
    };
    let on_redb = [
        run(&["update", "old.redb", INSERT]),
        run(&["compact", "old.redb"]),
        run(&["load", "empty.redb", "shelves.trig"]),
    ];
    let on_sqlite = run(&["update", "old.sqlite", INSERT]);
    set_mode(&shell, ".", 0o700);

    assert_eq!(on_redb, [Ok(()), Ok(()), Ok(())]);
    assert!(shell.run("graphs old.redb").contains("<urn:g>\t1"));
    assert_ne!(shell.info("empty.redb", "statements"), "0");
    let refusal = on_sqlite.unwrap_err();
    assert!(refusal.contains("must be able to write to the folder"), "{refusal}");
}

#[test]
fn a_locked_redb_header_is_waited_for_only_so_long() {
    let shell = Shell::new();
    shell.run("load a.redb books.ttl");
    // The lock that a compaction holds, also while its process is suspended.
    let file = fs::File::options().read(true).write(true).open(shell.path("a.redb")).unwrap();
    let file = FileBackend::new(file);
    assert!(
        file.try_lock_range(std::ops::Bound::Included(0), std::ops::Bound::Excluded(320)).unwrap()
    );
    shell.fails("dump a.redb --wait 0.1", "kept the file locked");
    shell.fails("load a.redb books.ttl --wait 0.1", "kept the file locked");
}

#[test]
#[cfg(target_os = "linux")]
fn output_that_cannot_be_written_is_a_failure_unless_its_reader_has_left() {
    let shell = Shell::new();
    shell.run("load a.redb books.ttl");
    let lines =
        ["dump a.redb", "find a.redb", "graphs a.redb", "info a.redb", "query a.redb ASK{}"];
    for line in lines.into_iter().chain(["completions bash", "query a.redb SELECT*{?s?p?o}"]) {
        let full = fs::File::options().write(true).open("/dev/full").unwrap();
        assert_eq!(
            shell.command(line).stdout(full).output().unwrap().status.code(),
            Some(1),
            "{line}"
        );

        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = shell.command(line).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    }
}
