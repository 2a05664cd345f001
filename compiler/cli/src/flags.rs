//! The flags that the commands which compile share.

use clap::builder::PossibleValuesParser;
use clap::{Args, ValueEnum};
use co_driver::{Architecture, Emit, LinkInputs, OptimizationLevel, Options, PassControls, Toolchain, pass_names};

#[derive(Args)]
pub struct BuildFlags {
    /// How much to optimize [default: 0, and 3 for `explain`, `inspect` and `bench`]
    #[arg(short = 'O', value_name = "LEVEL")]
    level: Option<Level>,
    /// Optimize with -O3 and strip the executable
    #[arg(long)]
    release: bool,
    /// The system to compile for: x86_64-linux-gnu or aarch64-linux-gnu [default: this one]
    #[arg(long, value_name = "TRIPLE")]
    target: Option<Architecture>,
    /// Add debug information for gdb, perf and valgrind; `--release` then strips nothing
    #[arg(short = 'g')]
    debug: bool,
    /// The processor to compile for, such as x86-64-v3 or neoverse-n1, or `native` for this one
    #[arg(long, value_name = "NAME")]
    cpu: Option<String>,
    /// Let float operations be reordered and fused; NaN and infinity are kept
    #[arg(long)]
    fast_math: bool,
    /// Put every dynamic array on the heap
    #[arg(long)]
    no_stack_arrays: bool,
    /// Leave out these passes of the compiler
    #[arg(long, value_name = "PASS,...", value_delimiter = ',', value_parser = pass_name([]), hide_possible_values = true)]
    disable_pass: Vec<String>,
    /// Write the code to standard error after these passes, or after `all`
    #[arg(long, value_name = "PASS,...", value_delimiter = ',', hide_possible_values = true)]
    #[arg(value_parser = pass_name([PassControls::ALL]))]
    print_after: Vec<String>,
    /// Verify the code after each pass
    #[arg(long)]
    verify_each: bool,
}

fn pass_name(others: impl IntoIterator<Item = &'static str>) -> PossibleValuesParser {
    PossibleValuesParser::new(pass_names().into_iter().chain(others))
}

#[derive(Clone, Copy, ValueEnum)]
enum Level {
    #[value(name = "0")]
    None,
    #[value(name = "1")]
    Less,
    #[value(name = "2")]
    More,
    #[value(name = "3")]
    Most,
    #[value(name = "s")]
    Size,
}

impl BuildFlags {
    pub fn options(&self, emit: Emit) -> Options {
        self.options_at(if self.release { Level::Most } else { Level::None }, emit)
    }

    /// For an executable that runs at once, and so on this processor unless it is portable or emulated.
    pub fn options_to_run(&self, link: LinkInputs, is_portable: bool) -> Options {
        let link = LinkInputs { remembers_folders: true, ..link };
        let mut options = Options { link, ..self.options(Emit::Executable) };
        if !is_portable && !Toolchain(options.architecture).is_foreign() {
            options.cpu.get_or_insert_with(|| "native".into());
        }
        options
    }

    /// At `-O3`, unless another level is given.
    pub fn optimized_options(&self, emit: Emit) -> Options {
        self.options_at(Level::Most, emit)
    }

    fn options_at(&self, default_level: Level, emit: Emit) -> Options {
        let level = match self.level.unwrap_or(default_level) {
            Level::None => OptimizationLevel::O0,
            Level::Less => OptimizationLevel::O1,
            Level::More => OptimizationLevel::O2,
            Level::Most => OptimizationLevel::O3,
            Level::Size => OptimizationLevel::Os,
        };
        Options {
            emit,
            architecture: self.target.unwrap_or(Architecture::HOST),
            level,
            cpu: self.cpu.clone(),
            fast_math: self.fast_math,
            stack_arrays: !self.no_stack_arrays,
            strip: self.release && !self.debug,
            debug: self.debug,
            passes: PassControls {
                disabled: self.disable_pass.clone(),
                printed: self.print_after.clone(),
                verifies_each: self.verify_each,
            },
            link: LinkInputs::default(),
            function: None,
        }
    }
}
