//! The commands that the manual shows.

use std::fs;
use std::process::Command;

use rollcall_tests::program;

use crate::page::Page;
use crate::{check_each, repository, texts};

/// The arguments of each call of `name`, up to where the shell or another program takes over.
fn calls(page: &Page, name: &str) -> Vec<String> {
    let arguments = |command: &str| {
        let arguments = command.trim().strip_prefix(name)?.strip_prefix(' ')?;
        arguments.split(" -- ").next().map(str::to_owned)
    };
    page.code().iter().flat_map(|line| line.split(['(', ')', '|', '&', '>'])).filter_map(arguments).collect()
}

fn help(command: &[&str]) -> Option<String> {
    let output = Command::new(program("rollcall")).args(command).arg("--help").output().unwrap();
    output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
}

fn mistake(arguments: &str) -> Option<String> {
    let words: Vec<_> = arguments.split_whitespace().map(|word| word.trim_matches(['[', ']', '…'])).collect();
    let (mut depth, mut text) = (0, help(&[]).unwrap());
    while text.contains("\nCommands:\n") && words.get(depth).is_some_and(|word| word.starts_with(char::is_lowercase)) {
        depth += 1;
        let Some(deeper) = help(&words[..depth]) else { return Some(format!("no command {}", words[depth - 1])) };
        text = deeper;
    }
    let offered: Vec<_> = text.split([' ', ',', '\n']).collect();
    let mut flags = words.iter().filter(|word| word.starts_with('-')).filter_map(|word| word.split('=').next());
    flags.find(|flag| *flag != "-" && !offered.contains(flag)).map(|flag| format!("no flag {flag}"))
}

#[test]
fn rollcall_has_each_command_and_flag() {
    assert_eq!(mistake("admin sessions lost").unwrap(), "no command lost");
    assert_eq!(mistake("admin sessions list --use alice").unwrap(), "no flag --use");
    check_each(|page| calls(page, "rollcall"), |_, arguments| mistake(arguments));
}

#[test]
fn make_has_each_target() {
    let rules = fs::read_to_string(repository("Makefile")).unwrap() + &texts(&repository("make"), "mk").concat();
    check_each(
        |page| calls(page, "make"),
        |_, arguments| {
            let mut targets = arguments.split_whitespace().take_while(|word| !word.contains('='));
            targets.find(|target| !rules.contains(&format!("\n{target}:"))).map(|target| format!("no target {target}"))
        },
    );
}
