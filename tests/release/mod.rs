//! The two promises to users of fcnet 0.1.0: their programs still compile, and their files still open.

mod samples;

/// Every public item of every library. Nothing here runs: the test is that it compiles.
#[allow(warnings, clippy::all, reason = "generated")]
mod api {
    include!("api/classic.rs");
    include!("api/datasets.rs");
    include!("api/explain.rs");
    include!("api/formats.rs");
    include!("api/kernels.rs");
    include!("api/models.rs");
    include!("api/report.rs");
    include!("api/signal.rs");
    include!("api/study.rs");

    // Public, though hidden from the documentation that those lists were made from.
    use fcnet_study::graph_of;
    use fcnet_study::text::{
        counted, csv_text, file_name, list, or_absent, p_value, percent, points,
    };
}

/// The release's examples, unchanged. They too only have to compile.
#[allow(dead_code)]
mod examples {
    mod burn_trainer;
    mod gpu_paths;
    mod load;
    mod own_network;
    mod read;
    mod train_and_predict;
}
