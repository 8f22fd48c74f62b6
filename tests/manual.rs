//! The manual's commands, run as they are printed, and the help.

use std::collections::BTreeSet;
use std::path::Path;

use crate::support::{Said, Sandbox, assert_mentions, shared};

/// Runs the `sh` blocks of a page in order, and returns what they printed.
fn follow(page: &str, sandbox: &Sandbox) -> String {
    let mut printed = String::new();
    for lines in page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix("sh\n"))
    {
        for line in lines.replace("\\\n", " ").lines() {
            printed += &sandbox.run(line.strip_prefix("fcnet ").unwrap()).stdout;
        }
    }
    printed
}

/// Lays out one person's recordings under the names that the manual gives them.
fn with_recordings() -> Sandbox {
    let sandbox = Sandbox::new();
    for (run, name) in [("04", "anna/run1.edf"), ("08", "anna/run2.edf"), ("12", "later.edf")] {
        let recording = shared(&format!("data/eegmmidb/S007/S007R{run}.edf"));
        sandbox.write(name, std::fs::read(recording).unwrap());
    }
    sandbox
}

#[test]
#[ignore = "needs shared data"]
fn the_tutorial_runs() {
    let sandbox = with_recordings();
    let printed = follow(include_str!("../docs/tutorial.md"), &sandbox);
    assert_mentions(&printed, &["T1", "ranks first", "15 trials", "windows", "as ONNX"]);
    assert!(sandbox.path("study/report.html").is_file() && sandbox.path("anna.onnx").is_file());
}

fn commands(sandbox: &Sandbox) -> Vec<String> {
    let help = sandbox.run("--help").stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names = names.filter_map(|line| line.split_whitespace().next());
    names.filter(|name| *name != "help").map(String::from).collect()
}

/// Whole words, so that `--data-dir` does not stand in for `--data`.
fn flags_in(text: &str) -> BTreeSet<&str> {
    let words = text.split(|letter: char| !(letter.is_ascii_lowercase() || letter == '-'));
    words.filter(|word| word.starts_with("--")).collect()
}

#[test]
fn every_command_has_examples_and_every_flag_is_in_the_manual() {
    let sandbox = Sandbox::new();
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs").read_dir().unwrap();
    let manual: String =
        docs.filter_map(|page| std::fs::read_to_string(page.unwrap().path()).ok()).collect();
    let documented = flags_in(&manual);
    let commands = commands(&sandbox);
    assert!(commands.len() >= 10);
    for command in commands {
        let help = sandbox.run(&format!("{command} --help")).stdout;
        let (flags, examples) = help.split_once("\nExample").expect(&command);
        assert_mentions(examples, &[&format!("fcnet {command}")]);
        let missing: Vec<&str> = flags_in(flags).difference(&documented).copied().collect();
        assert!(missing.is_empty(), "the manual lacks {missing:?} of {command}");
    }
    let version = format!("fcnet {}\n", env!("CARGO_PKG_VERSION"));
    assert_eq!(sandbox.run("--version").stdout, version);
}

#[test]
fn completions_name_the_commands_and_flags() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = sandbox.run(&format!("completions {shell}")).stdout;
        assert_mentions(&script, &["predict", "every", "init"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn bash_completes_a_model() {
    let sandbox = Sandbox::new();
    sandbox.write("fcnet.bash", sandbox.run("completions bash").stdout);
    let script = "source ./fcnet.bash; COMP_WORDS=(fcnet train --model eeg); COMP_CWORD=3; \
                  _fcnet fcnet eeg --model; echo ${COMPREPLY[@]}";
    let output = sandbox.program("bash").args(["-c", script]).output().unwrap();
    assert_eq!(Said::with_status(0, output).stdout, "eegnet eegnet-4.8\n");
}
