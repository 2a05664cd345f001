//! The table of `--timings`.

use std::io::{self, Write};

use co_driver::Stage;

pub fn write(stream: &mut impl Write, stages: &[Stage]) -> io::Result<()> {
    let total = Stage {
        name: "total",
        time: stages.iter().map(|stage| stage.time).sum(),
        peak_bytes: stages.iter().filter_map(|stage| stage.peak_bytes).max(),
    };
    writeln!(stream, "{:<16}{:>13}{:>14}", "stage", "time", "peak memory")?;
    for stage in stages.iter().chain([&total]) {
        let peak = stage.peak_bytes.map_or("unknown".into(), |bytes| format!("{:.1} MB", bytes as f64 / 1e6));
        writeln!(stream, "{:<16}{:>10.1} ms{peak:>14}", stage.name, stage.time.as_secs_f64() * 1e3)?;
    }
    Ok(())
}
