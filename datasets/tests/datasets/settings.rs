use std::collections::BTreeSet;

use fcnet_datasets::{DataSettings, SignalSettings};
use fcnet_signal::Preprocessing;

use crate::support::*;

fn assert_keys(settings: &impl serde::Serialize, listed: &[&str]) {
    let table = toml::Table::try_from(settings).unwrap();
    assert_eq!(
        BTreeSet::from_iter(table.keys().map(String::as_str)),
        listed.iter().copied().collect()
    );
}

#[test]
fn every_key_is_listed_and_reads_back() {
    let text = "data = ['a', 'b']; data-dir = 'd'; subjects = [1, '3-5']; sessions = 1; runs = '4,8'; events = ['a,b=c'];
        classes = 'l, r'; task = 't'; one-subject = true; unit = 'µV'; file-rate = 250; marker = 'm'; stream = 's';
        events-table = 'e'; onsets = 'ms'; variables = ['X=a', 'y=b']; axes = 'samples,channels';
        keep-bad-trials = true; drop-non-finite = true; simulate = 'trials=40'";
    let data: DataSettings = toml::from_str(&text.replace(';', "\n")).unwrap();
    assert_keys(&data, DataSettings::KEYS);
    assert_eq!(toml::from_str::<DataSettings>(&toml::to_string(&data).unwrap()).unwrap(), data);

    for (preprocessing, other) in [
        (Preprocessing::default(), Preprocessing::none()),
        (Preprocessing::none(), Preprocessing::default()),
    ] {
        let signal = SignalSettings::from(&preprocessing);
        assert_keys(&signal, SignalSettings::KEYS);
        assert_eq!(
            toml::from_str::<SignalSettings>(&toml::to_string(&signal).unwrap())
                .unwrap()
                .over(&other),
            preprocessing
        );
    }
}

#[test]
fn a_setting_comes_from_the_user_then_the_model_then_the_dataset() {
    let source = Folder::new().open("data = 'bciiv2a'").unwrap().source;
    let resolve = |user: &str, model: &str| {
        source.resolve(&toml::from_str(user).unwrap(), &toml::from_str(model).unwrap())
    };
    let resolved = resolve("band = [8, 30]", "band = 'none'\nrate = 256").unwrap();
    assert_eq!(
        (resolved.band, resolved.rate, resolved.window),
        ("8:30".parse().ok(), Some(250.0), "0.5:4".parse().ok())
    );
    assert!(resolve("band = '4:70'", "").unwrap_err().is_usage());
}

#[test]
fn settings_that_are_wrong_or_would_do_nothing_are_usage_errors() {
    let folder = Folder::new();
    folder.write("a.edf", run(&CUES));
    for (settings, expected) in [
        ("data-dir = '$'", "--data-dir applies only"),
        ("data = 'eegmmidb'; unit = 'V'", "--unit applies only"),
        ("data = '$/a.edf'; simulate = 'seed=1'", "--simulate applies only"),
        ("data = '$/a.edf'; task = 'mi'", "--task applies only"),
        ("data = 'eegmmidb'; subjects = 110", "among 1-109"),
        ("data = 'eegmmidb'; subjects = '5-3'", "not a range"),
        ("data = 'eegmmidb'; runs = 'first'", "takes numbers"),
        ("data = 'eegmmidb'; classes = 'left,tongue'", "no class \"tongue\""),
        ("events = 'a=x,a=y'", "two classes"),
        ("events = 'a=x,b=y'; classes = 'x,z'", "which --events does not"),
    ] {
        let error = folder.open(settings).err().unwrap();
        assert!(error.is_usage(), "{error}");
        assert_has(&error.to_string(), &[expected]);
    }
}
