//! Choosing a GPU and surviving its failures, on the stand-in driver in `gpu-stand-in`.

use std::fs::File;
use std::path::Path;

use crate::support::{Said, Sandbox, assert_mentions, wait_until};

/// Three folds of a moment each.
const SHORT: &str = "--simulate subjects=1,trials=12,channels=4 --model kcs-fcnet --split kfold:3 --epochs 30 --no-refit";
/// Far more than ten seconds on any processor's one thread, and little but launches on a free GPU.
const LONG: &str = "--simulate subjects=1,trials=60,channels=64 --model shallow-convnet --split kfold:2 \
                    --epochs 100000 --no-refit --threads 1";

/// A machine with a stand-in GPU of each of these names.
fn with_cards(names: &[&str]) -> Sandbox {
    let mut here = Sandbox::new();
    let build = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/gpu-stand-in/build");
    let driver = |name: &&str| {
        let output = here.program("bash").arg(&build).args([name, name]).output().unwrap();
        Said::with_status(0, output).stdout.trim().to_owned()
    };
    let drivers: Vec<String> = names.iter().map(driver).collect();
    here.set_variable("VK_ICD_FILENAMES", drivers.join(":"));
    // With this, any panic that is not dealt with gets printed.
    here.set_variable("RUST_BACKTRACE", "1");
    here
}

/// Runs `line` with the stand-in's `switches`. A hang fails the test, and does not stop the suite.
#[track_caller]
fn exits(here: &Sandbox, status: i32, switches: &[(&str, &str)], line: &str) -> Said {
    let mut command = here.command(line);
    command.envs(switches.iter().copied());
    let [out, log] = ["out", "log"].map(|name| File::create(here.path(name)).unwrap());
    let mut child = command.stdout(out).stderr(log).spawn().unwrap();
    wait_until("it ends", || child.try_wait().unwrap().is_some());
    let [stdout, stderr] = ["out", "log"].map(|name| here.read(name).into_bytes());
    Said::with_status(
        status,
        std::process::Output { status: child.wait().unwrap(), stdout, stderr },
    )
}

/// What `line` logs until it has said `words`. It is then stopped.
fn log_until(here: &Sandbox, switches: &[(&str, &str)], line: &str, words: &str) -> String {
    let mut command = here.command(line);
    command.envs(switches.iter().copied()).stderr(File::create(here.path("log")).unwrap());
    let Stopped(child) = &mut Stopped(command.spawn().unwrap());
    wait_until(words, || here.read("log").contains(words) || child.try_wait().unwrap().is_some());
    here.read("log")
}

/// Ends its process however the test ends.
struct Stopped(std::process::Child);

impl Drop for Stopped {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

fn submissions(said: &Said) -> usize {
    let before = said.stderr.split(" submits").next().unwrap();
    before.rsplit(' ').next().unwrap().parse().unwrap()
}

fn devices_of_folds(here: &Sandbox, run: &str) -> Vec<String> {
    let device = |fold| {
        let record = here.read(&format!("{run}/folds/kcs-fcnet/1/fold-{fold}.json"));
        serde_json::from_str::<serde_json::Value>(&record).unwrap()["device"]
            .as_str()
            .unwrap()
            .into()
    };
    (0..3).map(device).collect()
}

#[test]
#[ignore = "needs Vulkan and its headers"]
fn a_short_job_stays_on_the_processor_and_never_starts_the_gpu() {
    let here = with_cards(&["Alpha"]);
    let said = here.run(&format!("{SHORT} --out run"));
    assert_mentions(&said.stderr, &["device cpu", "passed over Alpha on Vulkan: the job is short"]);
    assert!(!said.stderr.contains("[mock]"), "{}", said.stderr);
    assert_eq!(devices_of_folds(&here, "run"), ["cpu"; 3]);
}

#[test]
#[ignore = "needs Vulkan and its headers"]
fn a_long_job_goes_to_the_faster_device() {
    let here = with_cards(&["Alpha"]);
    let free =
        log_until(&here, &[("MOCK_NULL", "1")], &format!("{LONG} --out free"), "passed over");
    assert_mentions(&free, &["device wgpu (Alpha on Vulkan)", "passed over cpu"]);
    let slow = log_until(&here, &[], &format!("{LONG} --out slow"), "passed over");
    assert_mentions(&slow, &["device cpu", "passed over Alpha on Vulkan"]);
    let full = log_until(&here, &[("MOCK_MB", "1")], &format!("{LONG} --out full"), "passed over");
    assert_mentions(&full, &["device cpu", "passed over Alpha on Vulkan", "memory"]);
}

#[test]
#[ignore = "needs Vulkan and its headers"]
fn under_auto_the_processor_takes_over_from_a_lost_gpu() {
    let here = with_cards(&["Alpha"]);
    let switches = [("MOCK_NULL", "1"), ("MOCK_LOSE", "4000")];
    let log = log_until(&here, &switches, &format!("{LONG} --out run"), "goes on with");
    assert_mentions(&log, &["device wgpu", "warning: the GPU was lost", "the device cpu"]);
    assert!(!log.contains("error") && !log.contains("panicked"), "{log}");
}

#[test]
#[ignore = "needs Vulkan and its headers"]
fn a_loss_at_any_point_ends_in_one_message_and_the_processor_finishes_the_run() {
    let here = with_cards(&["Alpha"]);
    let on_gpu = format!("{SHORT} --device wgpu");
    let all =
        submissions(&exits(&here, 0, &[("MOCK_NULL", "1")], &format!("{on_gpu} --out whole")));
    for lost_at in [1, 2, 3, all / 10, all / 3, all / 2] {
        let switches = [("MOCK_NULL", "1"), ("MOCK_LOSE", &lost_at.to_string())];
        let said = exits(&here, 1, &switches, &on_gpu).mentions(&["lost", "--device cpu"]);
        assert_eq!(said.stderr.matches("error:").count(), 1, "{}", said.stderr);
        if lost_at < all / 2 {
            std::fs::remove_dir_all(here.path("runs")).ok();
        }
    }
    here.run(&format!("{SHORT} --device cpu"));
    let [run] = &here.names_in("runs")[..] else { panic!("the run was begun again") };
    assert_eq!(devices_of_folds(&here, &format!("runs/{run}")), ["wgpu", "cpu", "cpu"]);
    assert_mentions(&here.read(&format!("runs/{run}/report.html")), &["devices cpu and wgpu"]);
}

#[test]
#[ignore = "needs Vulkan and its headers"]
fn a_lack_of_memory_is_named_and_its_remedy_works() {
    let here = with_cards(&["Alpha"]);
    let study = "--simulate subjects=1,trials=200,channels=64 --model kcs-fcnet --split shuffle:1 \
                 --epochs 1 --no-refit --out run";
    for megabytes in ["1", "20", "100"] {
        let switches = [("MOCK_NULL", "1"), ("MOCK_MB", megabytes)];
        let said = exits(&here, 1, &switches, &format!("{study} --device wgpu"));
        let said = said.mentions(&["out of memory", "--device cpu"]);
        assert!(
            !said.stderr.contains("driver") && !said.stderr.contains("--batch"),
            "{}",
            said.stderr
        );
    }
    here.run(&format!("{study} --device cpu"));
}

#[test]
#[ignore = "needs Vulkan and its headers"]
fn a_card_is_chosen_by_its_number_by_the_scheduler_or_by_the_shard() {
    let here = with_cards(&["Alpha", "Beta"]);
    let listed = here.run("list devices").stdout;
    let name_of = |number: usize| {
        let line = listed.lines().find(|line| line.contains(&format!("wgpu:{number}"))).unwrap();
        line.split_whitespace().nth(1).unwrap()
    };
    assert_ne!(name_of(0), name_of(1));
    let study = "--simulate subjects=2,trials=12,channels=4 --model kcs-fcnet --split shuffle:1 --epochs 1 --no-refit";
    let cases = [
        ("wgpu:1", None, 1),
        ("wgpu", Some("1"), 1),
        ("wgpu --shard 1/2", None, 0),
        ("wgpu --shard 2/2", None, 1),
    ];
    for (case, (device, visible, number)) in cases.into_iter().enumerate() {
        let mut switches = vec![("MOCK_NULL", "1")];
        switches.extend(visible.map(|list| ("CUDA_VISIBLE_DEVICES", list)));
        exits(&here, 0, &switches, &format!("{study} --device {device} --out run{case}"))
            .mentions(&[&format!("MB, on {}", name_of(number))]);
    }
    here.exits(1, &format!("{study} --device wgpu:2")).mentions(&["wgpu:0", "wgpu:1", "Beta"]);
}

#[test]
#[ignore = "needs Vulkan and its headers"]
fn bench_sets_the_gpu_against_the_processor() {
    let here = with_cards(&["Alpha"]);
    let line = "bench --shape 60x64x320 --model shallow-convnet --threads 1";
    let printed = exits(&here, 0, &[("MOCK_NULL", "1")], line).stdout;
    assert_mentions(&printed, &["GPU: Alpha on Vulkan", "60 trials × 64 channels", "GPU, "]);
    let printed = exits(&here, 0, &[("MOCK_NULL", "1"), ("MOCK_LOSE", "3")], line).stdout;
    assert_mentions(&printed, &["failed", "lost"]);
}

#[test]
fn bench_and_device_names_refuse_what_they_cannot_do() {
    let here = Sandbox::new();
    here.exits(2, "bench --shape 160x64").mentions(&["160x64x320"]);
    here.exits(2, "bench --model ts-lr").mentions(&["not a network"]);
    here.exits(2, "bench --device cpu").mentions(&["no GPU"]);
    here.exits(1, "bench --shape 8x4x10 --model eegnet").mentions(&["32 samples"]);
    here.exits(2, "--device cpu:1").mentions(&["wgpu:1"]);
}
