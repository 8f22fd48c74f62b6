//! Labels in all their spellings, and the commands that are suggested for them.

use fcnet_datasets::{DataSettings, List, Source};

use crate::support::*;

fn cued(labels: [&str; 4]) -> Folder {
    let folder = Folder::new();
    folder.write("a.edf", run(&Vec::from_iter([1.0, 5.0, 9.0, 13.0].into_iter().zip(labels))));
    folder
}

#[test]
fn case_spaces_and_unicode_spelling_make_no_further_class() {
    for labels in
        [["Left", "right", "left ", "RIGHT"], ["Füße", "zu\u{a0}Hause", "fu\u{308}ße", "zuhause"]]
    {
        assert_eq!(cued(labels).load("data = '$/a.edf'").labels(), [0, 1, 0, 1], "{labels:?}");
    }
    let told_apart = cued(["a", "A", "a", "A"]).load("data = '$/a.edf'; events = 'a=left,A=right'");
    assert_eq!(told_apart.labels(), [0, 1, 0, 1]);
}

#[test]
fn a_label_may_hold_commas() {
    let folder = cued(["task,1,go", "task,2,go", "task,2,go", "task,1,go"]);
    for events in [
        r"task,1,go=l,task,2,go=r",
        r"task\,1\,go=l,task\,2\,go=r",
        r#""task,1,go"=l,"task,2,go"=r"#,
        "task,1,go,task,2,go",
    ] {
        assert_eq!(
            folder.load(&format!("data = '$/a.edf'; events = '{events}'")).labels(),
            [0, 1, 1, 0],
            "{events}"
        );
    }
}

#[test]
#[cfg(unix)]
fn the_suggested_flag_works_as_a_shell_reads_it() {
    for [first, second] in [["a,1", "b 2"], ["-1", "-2"], ["it's $5", "\"x\"|y"], ["k=1", "(k)*"]] {
        let folder = cued([first, second, first, second]);
        let refusal = folder.refusal("data = '$/a.edf'; events = 'p,q'");
        let (_, flag) = refusal.rsplit_once("name the classes with ").unwrap();
        let script = format!("printf '%s\\n' {flag}");
        let words = std::process::Command::new("sh").args(["-c", &script]).output().unwrap().stdout;
        let words = String::from_utf8(words).unwrap();
        assert!(!words.starts_with("--events\n-"), "{flag}");
        let mut settings = DataSettings::new(folder.path("a.edf"));
        settings.events = Some(words["--events ".len()..].parse::<List>().unwrap());
        let source = Source::open(&settings).unwrap();
        assert_eq!(source.load("a", source.defaults()).unwrap().class_counts(), [2, 2], "{flag}");
    }
}

#[test]
fn zero_is_a_class_when_it_is_named() {
    let folder = Folder::new();
    let row = |at: usize| {
        format!("{},{},{}\n", at as f64 / 100.0, at * at % 31, [0, 1, 0, 2, 0][at / 400])
    };
    folder.write("a.csv", "time,C3,label\n".to_owned() + &(0..2000).map(row).collect::<String>());
    assert_eq!(folder.load("data = '$/a.csv'").len(), 2);
    assert_eq!(folder.load("data = '$/a.csv'; events = '0=rest,1=go'").class_counts(), [3, 1]);
}

#[test]
fn merged_neighbouring_stray_and_absent_cues_are_all_mentioned() {
    let folder = Folder::new();
    folder.write("a.edf", run(&[(1.0, "a"), (1.0, "a"), (5.0, "b"), (5.00625, "c")]));
    folder.load("data = '$/a.edf'; events = 'a=l,z=l,b=r'");
    assert_has(&folder.log(), &["1 cues repeat another", "no event named z"]);
    assert_has(&folder.refusal("data = '$/a.edf'; events = 'b,c'"), &["one sample apart"]);
    folder.write("cues.csv", "onset,label\n1e6,a\n2e6,b\n");
    let refusal = folder.refusal("data = '$/a.edf'; events-table = '$/cues.csv'");
    assert_has(&refusal, &["2 of its 2 cues fall outside the recording", "--onsets"]);
    assert!(!refusal.contains("--window"));
}
