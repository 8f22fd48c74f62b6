//! `--slurm` against a real one-node cluster, private to the test and bound to loopback.

use std::net::{IpAddr, TcpListener, ToSocketAddrs};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Stdio};

use crate::support::{Said, Sandbox, TrialsFile, assert_mentions, wait_until};

/// The daemons, which end with this.
struct Cluster {
    here: Sandbox,
    daemons: Vec<Child>,
}

impl Cluster {
    fn start() -> Self {
        let mut here = Sandbox::new();
        let path = std::env::var("PATH").unwrap_or_default();
        here.set_variable("PATH", format!("{path}:/usr/sbin"));
        here.set_variable("SLURM_CONF", here.path("slurm.conf"));
        let mut cluster = Self { here, daemons: Vec::new() };
        cluster.configure();

        let file =
            |option: &str, name: &str| format!("--{option}={}", cluster.here.path(name).display());
        let files = [
            ("socket", "munge.socket"),
            ("key-file", "munge.key"),
            ("pid-file", "munge.pid"),
            ("seed-file", "munge.seed"),
        ];
        let mut options = files.map(|(option, name)| file(option, name)).to_vec();
        cluster.output("mungekey", &["--create", &file("keyfile", "munge.key")]);
        options.push("--foreground".into());
        cluster.daemon("munged", &options);
        wait_until("munged listens", || {
            cluster.is_alive() && cluster.here.path("munge.socket").exists()
        });
        cluster.daemon("slurmctld", &["-D".into()]);
        cluster.daemon("slurmd", &["-D".into(), "-N".into(), "node".into()]);
        wait_until("the node is idle", || {
            cluster.is_alive() && cluster.output("sinfo", &["-h", "-o", "%t"]).contains("idle")
        });
        cluster
    }

    fn configure(&self) {
        let (host, user) = (self.output("uname", &["-n"]), self.output("id", &["-un"]));
        // Told not to listen everywhere, Slurm listens on the address of the machine's name.
        let mut addresses = (&*host, 0).to_socket_addrs().unwrap().map(|address| address.ip());
        let address = addresses.find(IpAddr::is_ipv4).unwrap();
        assert!(
            address.is_loopback(),
            "this test needs {host} to resolve to loopback, not {address}"
        );
        let listeners = [(); 2].map(|()| TcpListener::bind((address, 0)).unwrap());
        let [controller, node] = listeners.map(|listener| listener.local_addr().unwrap().port());
        let (host, root) = (host.split('.').next().unwrap(), self.here.path(""));
        // munged insists that everyone can reach its socket's folder.
        std::fs::set_permissions(&root, PermissionsExt::from_mode(0o755)).unwrap();
        ["state", "spool"]
            .iter()
            .for_each(|folder| std::fs::create_dir(root.join(folder)).unwrap());
        let root = root.display();
        let configuration = format!(
            "ClusterName=test
            SlurmctldHost={host}({address})
            SlurmctldPort={controller}
            SlurmdPort={node}
            CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
            SlurmUser={user}
            SlurmdUser={user}
            AuthType=auth/munge
            AuthInfo=socket={root}/munge.socket
            StateSaveLocation={root}/state
            SlurmdSpoolDir={root}/spool
            SlurmctldPidFile={root}/slurmctld.pid
            SlurmdPidFile={root}/slurmd.pid
            ProctrackType=proctrack/linuxproc
            TaskPlugin=task/none
            JobAcctGatherType=jobacct_gather/none
            MpiDefault=none
            MailProg=/bin/true
            SelectType=select/cons_tres
            SelectTypeParameters=CR_CPU
            SchedulerParameters=batch_sched_delay=0,sched_interval=1
            SlurmdParameters=config_overrides
            GresTypes=gpu
            NodeName=node NodeHostname={host} NodeAddr={address} CPUs=2 RealMemory=1000 Gres=gpu:2
            PartitionName=main Nodes=node Default=YES State=UP
            PartitionName=other Nodes=node State=DOWN\n"
        );
        self.here.write("slurm.conf", configuration);
        // Slurm counts a GPU only if it has a file; these are never opened.
        ["gpu0", "gpu1"].iter().for_each(|name| self.here.write(name, ""));
        self.here.write("gres.conf", format!("Name=gpu File={root}/gpu[0-1]\n"));
    }

    fn daemon(&mut self, program: &str, options: &[String]) {
        let log = std::fs::File::create(self.here.path(&format!("{program}.log"))).unwrap();
        let daemon =
            self.here.program(program).args(options).stdout(Stdio::null()).stderr(log).spawn();
        self.daemons.push(daemon.unwrap_or_else(|error| panic!("{program}: {error}")));
    }

    fn is_alive(&mut self) -> bool {
        if self.daemons.iter_mut().any(|daemon| daemon.try_wait().unwrap().is_some()) {
            let log = |name| std::fs::read_to_string(self.here.path(name)).unwrap_or_default();
            panic!(
                "a daemon has ended:\n{}",
                ["munged.log", "slurmctld.log", "slurmd.log"].map(log).concat()
            );
        }
        true
    }

    fn output(&self, program: &str, options: &[&str]) -> String {
        let output = self.here.program(program).args(options).output();
        let output = output.unwrap_or_else(|error| panic!("{program}: {error}"));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    fn wait_for_the_queue(&mut self) {
        wait_until("the queue is empty", || {
            std::thread::sleep(std::time::Duration::from_millis(200));
            self.is_alive() && self.output("squeue", &["-h"]).is_empty()
        });
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for daemon in self.daemons.iter_mut().rev() {
            // Asked, not killed, so that slurmctld takes its helper process with it.
            let _ = self.here.program("sh").arg("-c").arg(format!("kill {}", daemon.id())).status();
            let _ = daemon.wait();
        }
    }
}

#[test]
#[ignore = "needs slurmctld, slurmd, slurm-client and munge"]
fn a_slurm_run_gives_the_single_runs_results_and_resubmits_only_what_is_missing() {
    const STUDY: &str = "compare --data data --model kcs-fcnet,csp-lda --epochs 5 --split kfold:2";
    const RUN: &str = "it's a $(run)";
    let mut cluster = Cluster::start();
    let submit = |cluster: &Cluster, status: i32, options: &str| {
        let mut command =
            cluster.here.command(&format!("{STUDY} --device cpu --slurm {options} --out"));
        Said::with_status(status, command.arg(RUN).output().unwrap())
    };
    let subject = |seed: u64| TrialsFile::separable(24, seed).to_npz();
    cluster.here.write("data/1.npz", subject(1));
    cluster.here.write("data/2.npz", &subject(2)[..1000]);
    cluster.here.write("data/3.npz", subject(3));

    submit(&cluster, 1, "--partition absent").mentions(&["sbatch failed", "partition"]);
    let options =
        "--partition other --time 7 --mem 300M --gpus 1 --threads 2 --sbatch=--comment=ours";
    assert_mentions(&submit(&cluster, 0, options).stdout, &["3 of 3 parts"]);
    let queue = cluster.output("squeue", &["-h", "-S", "i", "-o", "%K %P %l %m %b %c %k %E"]);
    assert_mentions(&queue, &["1-3 other 7:00 300M", "gpu:1 2 ours", "afterany"]);
    assert_mentions(&submit(&cluster, 0, options).stdout, &["still in the queue"]);

    cluster.output("scontrol", &["update", "PartitionName=other", "State=UP"]);
    cluster.wait_for_the_queue();
    assert_eq!(cluster.here.rows(&format!("{RUN}/failures.csv"))[0]["subject"], "2");

    cluster.here.write("data/2.npz", subject(2));
    assert_mentions(&submit(&cluster, 0, "").stdout, &["1 of 3 parts"]);
    cluster.wait_for_the_queue();
    let here = &cluster.here;
    here.run(&format!("{STUDY} --device cpu --out single"));
    assert_eq!(here.read(&format!("{RUN}/predictions.csv")), here.read("single/predictions.csv"));
    let logs = std::fs::read_dir(here.path(RUN).join("slurm")).unwrap();
    let logs: Vec<String> =
        logs.map(|log| log.unwrap().file_name().into_string().unwrap()).collect();
    let count = |start: &str| logs.iter().filter(|name| name.starts_with(start)).count();
    assert_eq!(["part-1-", "part-2-", "part-3-", "report-job"].map(count), [1, 2, 1, 2]);
    submit(&cluster, 0, "").mentions(&["the run is finished"]);
}
