//! The figures of a race.

/// One program's runs.
#[derive(Clone, Debug, Default)]
pub struct Samples {
    /// Wall time, for each round.
    pub seconds: Vec<f64>,
    /// Of all threads together, likewise.
    pub cpu_seconds: Vec<f64>,
    /// The most resident memory of any run.
    pub peak_bytes: u64,
}

/// One program's time over another's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ratio {
    /// The median over the rounds. A busy spell slows both programs of a round alike, but can shift one's median time.
    pub value: f64,
    /// The least and the most within a single round.
    pub low: f64,
    pub high: f64,
}

impl Samples {
    pub fn median(&self) -> f64 {
        median(self.seconds.clone())
    }

    pub fn median_cpu(&self) -> f64 {
        median(self.cpu_seconds.clone())
    }

    pub fn fastest(&self) -> f64 {
        self.seconds.iter().copied().fold(f64::INFINITY, f64::min)
    }

    pub fn slowest(&self) -> f64 {
        self.seconds.iter().copied().fold(0.0, f64::max)
    }

    pub fn over(&self, other: &Samples) -> Ratio {
        let rounds = self.seconds.iter().zip(&other.seconds).map(|(own, other)| own / other);
        Ratio {
            value: median(rounds.clone().collect()),
            low: rounds.clone().fold(f64::INFINITY, f64::min),
            high: rounds.fold(0.0, f64::max),
        }
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

pub fn format_seconds(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.2} s") }
}

pub fn format_bytes(bytes: u64) -> String {
    format!("{:.1} MB", bytes as f64 / 1e6)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples(seconds: &[f64]) -> Samples {
        Samples { seconds: seconds.into(), ..Samples::default() }
    }

    #[test]
    fn a_ratio_and_its_spread_are_of_rounds() {
        assert_eq!(samples(&[9.0, 1.0, 2.0, 4.0]).median(), 3.0);
        let ratio = samples(&[1.0, 12.0, 4.0]).over(&samples(&[4.0, 4.0, 8.0]));
        assert_eq!(ratio, Ratio { value: 0.5, low: 0.25, high: 3.0 });
    }

    #[test]
    fn a_busy_spell_that_starts_within_a_round_leaves_the_ratio_alone() {
        let ratio = samples(&[1.0, 1.0, 1.0, 2.0, 2.0]).over(&samples(&[1.0, 1.0, 2.0, 2.0, 2.0]));
        assert_eq!(ratio, Ratio { value: 1.0, low: 0.5, high: 1.0 });
    }
}
