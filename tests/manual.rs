//! The manual's commands, run as they are printed, and the help.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::support::{Said, Sandbox, assert_mentions, files_in, shared};

/// The commands of a block, each on one line and without the program's name.
pub fn shell_lines(block: &str) -> Vec<String> {
    let joined = block.replace("\\\n", " ");
    joined.lines().map(|line| line.strip_prefix("fcnet ").expect(line).into()).collect()
}

/// Runs the `sh` blocks of a page in order, and returns what they printed.
fn follow(page: &str, sandbox: &Sandbox) -> String {
    let blocks = page.split("```").skip(1).step_by(2);
    let commands = blocks.filter_map(|block| block.strip_prefix("sh\n")).flat_map(shell_lines);
    commands.map(|command| sandbox.run(&command).stdout).collect()
}

/// Lays out one person's recordings under the names that the manual gives them.
fn with_recordings() -> Sandbox {
    let sandbox = Sandbox::new();
    for (run, name) in [("04", "s07/run1.edf"), ("08", "s07/run2.edf"), ("12", "later.edf")] {
        let recording = shared(&format!("data/eegmmidb/S007/S007R{run}.edf"));
        sandbox.write(name, std::fs::read(recording).unwrap());
    }
    sandbox
}

/// The pages of the guide, in the order in which they are read, each with words that its commands print.
const GUIDE: [(&str, &[&str]); 8] = [
    ("getting-started", &["T1", "has a mean accuracy"]),
    ("your-data", &["160 Hz"]),
    ("choosing-a-model", &["ranks first"]),
    ("scores", &["permutation test"]),
    ("what-a-model-learned", &["Top channels"]),
    ("using-a-model", &["15 trials", "windows", "as ONNX", "smoothed"]),
    ("python-and-rust", &["trials.h5"]),
    ("results", &["eegnet"]),
];

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

#[test]
#[ignore = "needs shared data"]
fn the_commands_of_every_page_of_the_guide_run() {
    let sandbox = with_recordings();
    for (name, words) in GUIDE {
        let page = std::fs::read_to_string(root().join(format!("docs/{name}.md"))).unwrap();
        assert_mentions(&follow(&page, &sandbox), words);
    }
    assert!(sandbox.path("study/report.html").is_file() && sandbox.path("s07.onnx").is_file());
}

/// The names by which a page's headings can be linked to.
fn anchors(page: &str) -> Vec<String> {
    let headings = page.lines().filter_map(|line| line.strip_prefix('#')?.split_once(' '));
    let anchor = |heading: &str| {
        let kept =
            heading.chars().filter(|&letter| letter.is_alphanumeric() || " -".contains(letter));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    headings.map(|(_, heading)| anchor(heading)).collect()
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let docs = files_in(&root().join("docs")).into_keys().map(|path| Path::new("docs").join(path));
    let pages = docs.chain(["README.md", "CONTRIBUTING.md", "CHANGELOG.md"].map(PathBuf::from));
    let mut broken = Vec::new();
    for name in pages.filter(|path| path.extension().is_some_and(|end| end == "md")) {
        let page = root().join(&name);
        let text = std::fs::read_to_string(&page).unwrap();
        let prose = text.lines().filter(|line| !line.starts_with("    "));
        let links = prose.flat_map(|line| line.split("](").skip(1));
        let links = links.filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_anchor = |text: String| anchors(&text).iter().any(|known| known == anchor);
            let leads = match anchor {
                "" => target.exists(),
                _ => std::fs::read_to_string(target).is_ok_and(has_anchor),
            };
            if !leads {
                broken.push(format!("{}: {link}", name.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

fn commands(sandbox: &Sandbox) -> Vec<String> {
    let help = sandbox.run("--help").stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names = names.filter_map(|line| line.split_whitespace().next());
    names.filter(|name| *name != "help").map(String::from).collect()
}

/// Every command's help. A group of flags that several commands share stands once.
fn reference_of_flags(sandbox: &Sandbox) -> String {
    let mut page = String::from(
        "# Flags\n\nThis page is the program's own help, which `fcnet COMMAND --help` also prints. \
         It is generated, as\n[CONTRIBUTING.md](../CONTRIBUTING.md#the-manual) describes.\n",
    );
    let mut first_seen = BTreeMap::new();
    for command in commands(sandbox) {
        let help = sandbox.run(&format!("{command} -h")).stdout.replace("fcnet.exe", "fcnet");
        let examples = help.split_once("\nExample").expect(&command).1;
        assert_mentions(examples, &[&format!("fcnet {command}")]);
        let once = |group: &str| match first_seen.entry(group.to_owned()).or_insert(command.clone())
        {
            first if *first == command || group.lines().count() < 4 => group.to_owned(),
            first => format!("{} as for {first}", group.lines().next().unwrap()),
        };
        let groups: Vec<String> = help.trim_end().split("\n\n").map(once).collect();
        page += &format!("\n## {command}\n\n```text\n{}\n```\n", groups.join("\n\n"));
    }
    page
}

#[test]
fn the_reference_of_flags_is_the_programs_help() {
    let mut sandbox = Sandbox::new();
    sandbox.set_variable("COLUMNS", "100");
    let (path, page) = (root().join("docs/flags.md"), reference_of_flags(&sandbox));
    assert!(page.matches("\n## ").count() >= 10);
    let stored = std::fs::read_to_string(&path).unwrap_or_default().replace('\r', "");
    if std::env::var_os("FCNET_WRITE_FLAGS").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    assert!(stored == page, "docs/flags.md was out of date; FCNET_WRITE_FLAGS=1 writes it again");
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
