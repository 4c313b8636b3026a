//! The cluster sizes of the linear probing schemes, measured as in the thesis, section 6.5.

use super::{Refusal, mean, require};
use crate::open::{Blocks, Classic, LocallyLinear, MultiWay, OpenTable, Sequence, Strategy};
use crate::{Rng, Spread};

/// A linear probing scheme.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Scheme {
    /// One probe sequence
    ClassicLinear,
    /// The shortest probe sequence
    ShortSeq,
    /// The smallest cluster
    SmallCluster,
    /// The least loaded block, wrapping inside it
    LocallyLinear,
    /// The block that has started the fewest insertions
    DecideFirst,
    /// The terminal cell in the least loaded block
    WalkFirst,
}

impl Scheme {
    /// An empty table. `ClassicLinear` ignores `spread`.
    pub fn table(self, blocks: Blocks, spread: Spread, rng: &mut Rng) -> Box<dyn OpenTable> {
        let strategy = match self {
            Self::ClassicLinear => {
                return Box::new(Classic::new(Sequence::Linear, blocks.cells, rng));
            }
            Self::LocallyLinear => return Box::new(LocallyLinear::new(blocks, spread, rng)),
            Self::ShortSeq => Strategy::ShortSeq,
            Self::SmallCluster => Strategy::SmallCluster,
            Self::DecideFirst => Strategy::DecideFirst,
            Self::WalkFirst => Strategy::WalkFirst,
        };
        Box::new(MultiWay::new(strategy, blocks, spread, rng))
    }

    /// Whether the scheme divides its table into blocks.
    pub fn has_blocks(self) -> bool {
        matches!(
            self,
            Self::LocallyLinear | Self::DecideFirst | Self::WalkFirst
        )
    }
}

/// The arguments of one measurement.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Setup {
    /// The scheme
    #[arg(long)]
    pub scheme: Scheme,
    /// Cells in the table, 16 to 2^24; rounded down to whole blocks
    #[arg(long, default_value_t = 1 << 16)]
    pub cells: usize,
    /// Keys a cell, above 0 and at most 0.99
    #[arg(long, default_value_t = 0.9)]
    pub load: f64,
    /// Tables to average over; cells times trials is at most 2^31
    #[arg(long, default_value_t = 100)]
    pub trials: usize,
    /// Initial cells a key, 2 to 8 [default: 2]
    #[arg(long)]
    pub choices: Option<usize>,
    /// Draw one initial cell from each part of the table, and break ties to the left
    #[arg(long)]
    pub go_left: bool,
    /// Keep the cells past the last whole block, as one shorter block
    #[arg(long)]
    pub short_last_block: bool,
}

/// The result of one measurement.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clusters {
    /// The cells in each table, after rounding.
    pub cells: usize,
    /// The cells in a block, if the scheme has blocks.
    pub block: Option<usize>,
    /// Keys divided by clusters, averaged over the trials.
    pub mean: f64,
    /// The largest cluster, averaged over the trials.
    pub max: f64,
}

impl Setup {
    /// Two uniform choices and whole blocks.
    pub fn new(scheme: Scheme, cells: usize, load: f64, trials: usize) -> Self {
        Self {
            scheme,
            cells,
            load,
            trials,
            choices: None,
            go_left: false,
            short_last_block: false,
        }
    }

    fn spread(&self) -> Result<Spread, Refusal> {
        if self.scheme == Scheme::ClassicLinear && (self.choices.is_some() || self.go_left) {
            return Err(Refusal(
                "classic-linear has one choice; drop --choices and --go-left".into(),
            ));
        }
        let ways = self.choices.unwrap_or(2);
        require("--choices", ways, 2..=8)?;
        Ok(if self.go_left {
            Spread::GoLeft(ways)
        } else {
            Spread::Uniform(ways)
        })
    }

    fn blocks(&self) -> Result<Blocks, Refusal> {
        if !self.scheme.has_blocks() {
            return Ok(Blocks::new(self.cells, self.cells));
        }
        let size = ((self.cells as f64).ln().log2() / (1.0 - self.load)) as usize;
        if size > self.cells {
            let advice = "raise --cells or lower --load";
            return Err(Refusal(format!(
                "a block of {size} cells exceeds the table; {advice}"
            )));
        }
        let dropped = if self.short_last_block {
            0
        } else {
            self.cells % size
        };
        Ok(Blocks::new(self.cells - dropped, size))
    }

    /// Fills `trials` tables and measures their clusters.
    pub fn run(&self, rng: &mut Rng) -> Result<Clusters, Refusal> {
        require("--cells", self.cells, 16..=1 << 24)?;
        require("--load", self.load, 0.0..=0.99)?;
        require(
            "--trials at this many cells",
            self.trials,
            1..=(1 << 31) / self.cells,
        )?;
        let (spread, blocks) = (self.spread()?, self.blocks()?);
        let keys = (self.load * blocks.cells as f64) as usize;
        if keys == 0 {
            return Err(Refusal(
                "the table would hold no key; raise --cells or --load".into(),
            ));
        }
        let mut largest = 0;
        let mean = mean((0..self.trials).map(|_| {
            let mut table = self.scheme.table(blocks, spread, rng);
            table.fill(keys).expect("linear probing reaches every cell");
            let clusters = table.cells().clusters();
            largest += clusters.iter().max().unwrap_or(&0);
            keys as f64 / clusters.len() as f64
        }));
        let block = self.scheme.has_blocks().then_some(blocks.size);
        Ok(Clusters {
            cells: blocks.cells,
            block,
            mean,
            max: largest as f64 / self.trials as f64,
        })
    }
}
