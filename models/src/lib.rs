//! Motor-imagery EEG networks as Burn modules.
