//! Has Chromium lay pages out and look for labels that overlap or are cut off. The end-to-end tests
//! use this file too.

use std::fs;
use std::process::Command;

/// The count of `pages`, their figures and their faults, then a line for each fault. A page is its
/// name and its HTML.
pub fn layout_faults(pages: impl IntoIterator<Item = (String, String)>) -> String {
    let temporary = tempfile::tempdir().unwrap();
    let frame = |(name, html): (String, String)| {
        let html = html.replace('&', "&amp;").replace('"', "&quot;");
        format!("<iframe name=\"{name}\" width=\"1000\" srcdoc=\"{html}\"></iframe>\n")
    };
    let (frames, script): (String, _) =
        (pages.into_iter().map(frame).collect(), include_str!("layout_check.js"));
    let harness = temporary.path().join("harness.html");
    fs::write(
        &harness,
        format!("<!DOCTYPE html><meta charset=\"utf-8\">{frames}<script>{script}</script>"),
    )
    .unwrap();

    let mut chromium =
        Command::new(std::env::var_os("FCNET_CHROMIUM").unwrap_or("chromium".into()));
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--dump-dom",
    ]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    chromium.arg(format!("--user-data-dir={}", temporary.path().join("profile").display()));
    // Chromium's sandbox refuses to start for root, who then owns the file that was just written.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&fs::metadata(&harness).unwrap()) == 0 {
        chromium.arg("--no-sandbox");
    }
    let output = chromium.arg(&harness).output().expect("Chromium should start");
    let dom = String::from_utf8_lossy(&output.stdout);
    let body = dom.split_once("<body>").and_then(|(_, rest)| rest.split_once("</body>"));
    let (body, _) = body.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    format!("{body:.6000}")
}
