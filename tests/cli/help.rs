//! Help, completions and manual pages, and that the reference keeps up with them.

use crate::sandbox::{Sandbox, assert_mentions};

const COMMANDS: [&str; 12] = [
    "build",
    "get",
    "put",
    "delete",
    "dump",
    "info",
    "stats",
    "explain",
    "verify",
    "compact",
    "salvage",
    "completions",
];

#[test]
fn every_command_has_examples_and_a_manual_page() {
    let sandbox = Sandbox::new();
    sandbox
        .run("--help")
        .succeeds()
        .shows(&COMMANDS)
        .shows(&["Exit status"]);
    sandbox.run("man").succeeds().shows(&[".TH twopage 1"]);
    sandbox.run("man --dir pages").succeeds();
    for command in COMMANDS {
        sandbox
            .run(&format!("{command} --help"))
            .succeeds()
            .shows(&["Examples:", &format!("  twopage {command} ")]);
        let page = sandbox
            .run(&format!("man {command}"))
            .succeeds()
            .shows(&[&format!(".TH twopage-{command} 1")]);
        assert_eq!(
            sandbox.read(&format!("pages/twopage-{command}.1")),
            page.stdout
        );
    }
    sandbox.run("man nonsense").fails(&["nonsense"]);
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        Sandbox::new()
            .run(&format!("completions {shell}"))
            .succeeds()
            .shows(&["salvage", "on-duplicate"]);
    }
}

#[test]
fn the_reference_mentions_every_flag() {
    let reference = std::fs::read_to_string("docs/command.md").unwrap();
    for command in COMMANDS.iter().chain(&["man"]) {
        let help = Sandbox::new().run(&format!("{command} -h")).succeeds();
        let words = help
            .text()
            .split(|c: char| !c.is_ascii_lowercase() && c != '-');
        let flags: Vec<_> = words.filter(|word| word.starts_with("--")).collect();
        assert!(flags.contains(&"--quiet"));
        assert_mentions(&reference, &flags);
    }
}
