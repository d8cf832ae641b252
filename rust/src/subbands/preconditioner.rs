//! An approximate solver for (σ − J) x = r, with J the Jacobian of ∂f/∂t.
//!
//! The drift, the collisions within a level of energy and the loss to all others make a narrow band,
//! which is solved directly. What phonons bring from other levels comes from a coarse problem, in
//! which all subbands share one e that diffuses in energy. Where that is too weak, as in a cold and
//! clean ribbon, and the subbands are few, the whole Jacobian is factored.

use super::equation::{Equation, Linearisation};
use super::grid::{EVEN, Grid, ODD};
use super::links::TO_APPLY;
use crate::noise_free::banded::{Banded, Conserving, costs, reaches};
use crate::noise_free::gmres::{add_multiple, dot};
use crate::noise_free::shells::Transition;
use crate::noise_free::{Effort, Failure};

/// The most operations in the factors of the whole Jacobian. They take a quarter of a second.
const MOST_FOR_THE_WHOLE: f64 = 2e8;
/// The least loss of o in a cell, as a share of the drift through it. There is no pivoting, so
/// this keeps half of the digits where nothing scatters.
const LEAST_LOSS: f64 = 1e-7;

type Entry = (usize, usize, f64);

pub struct Preconditioner {
    /// For each entry of a state, its place in the matrix: by energy, and then by subband.
    places: Vec<usize>,
    /// The weights in the density, by place.
    density: Vec<f64>,
    method: Method,
    /// The operations in one solution.
    pub cost: usize,
}

enum Method {
    Whole(Conserving),
    /// `filling` is the response to a source of one electron.
    Narrow {
        factors: Banded,
        filling: Vec<f64>,
        coarse: Option<Coarse>,
    },
}

impl Preconditioner {
    pub fn new(
        equation: &Equation,
        (state, about): (&[f64], &Linearisation),
        shift: f64,
        long: bool,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let (grid, exclusion) = (&equation.grid, equation.model.exclusion);
        let (nodes, count) = (&grid.shells[EVEN], grid.levels.len());
        let place = |parity: usize, n: usize| n + grid.starts[grid.levels[n] + parity];
        let places: Vec<usize> = (0..count)
            .map(|n| place(EVEN, n))
            .chain((0..grid.above.len()).map(|n| place(ODD, n)))
            .collect();
        let mut density = vec![0.0; state.len()];
        nodes.weights.iter().zip(&places).for_each(|(&weight, &at)| density[at] = weight);
        let room = |n: usize| nodes.weights[n] * state[n] * (1.0 - exclusion * state[n]);
        let drain = (0..count).max_by(|&a, &b| room(a).total_cmp(&room(b))).unwrap_or(0);
        effort.spend(2 * TO_APPLY * equation.links[EVEN].count)?;

        // Each entry of a state has its loss on the diagonal.
        let push = equation.push(about.share);
        let losses = about.sums.iter().flatten().map(|sums| sums[2].max(0.0));
        let mut diagonal: Vec<f64> =
            losses.zip(equation.weights()).map(|(loss, w)| loss + shift * w).collect();
        diagonal[count..].iter_mut().for_each(|loss| *loss += LEAST_LOSS * push.abs());
        let mut entries: Vec<Entry> =
            places.iter().zip(&diagonal).map(|(&at, &x)| (at, at, x)).collect();
        for (below, &above) in grid.above.iter().enumerate() {
            let [below, cell, above] = [below, count + below, above].map(|n| places[n]);
            entries.extend([
                (below, cell, push),
                (cell, below, -push),
                (above, cell, -push),
                (cell, above, push),
            ]);
        }

        let is_whole =
            long && equation.has_stalled.get() && whole_cost(equation) < MOST_FOR_THE_WHOLE;
        for parity in [EVEN, ODD] {
            let (f, own) = (&about.pairs[parity], &places[parity * count..]);
            let links = equation.links[parity].all();
            let is_level = |[lower, upper]: [usize; 2]| grid.levels[lower] == grid.levels[upper];
            for link in links.filter(|link| is_whole || is_level(link.ends())) {
                let Transition { lower, upper, down, up } = link.transition(parity);
                let [below, above] =
                    [lower, upper].map(|n| (exclusion * f[n][EVEN]).clamp(0.0, 1.0));
                entries.push((own[lower], own[upper], -down - (up - down) * below));
                entries.push((own[upper], own[lower], -up - (down - up) * above));
            }
        }
        if is_whole {
            add_exclusion(equation, about, &places, &mut entries);
            entries.push((places[drain], places[drain], diagonal[drain] + push.abs()));
            let whole = Conserving::new(entries, &density, places[drain], effort)?;
            return Ok(Self { places, density, cost: whole.cost, method: Method::Whole(whole) });
        }

        let reaches = reaches(state.len(), &entries);
        let [to_factor, cost] = costs(&reaches);
        effort.spend(to_factor / 4)?;
        let factors = Banded::new(&reaches, entries).ok_or(Failure::Diverged)?;
        let mut filling = vec![0.0; state.len()];
        (0..count).for_each(|n| filling[places[n]] = nodes.weights[n] * state[n].abs());
        factors.solve(&mut filling);
        let electrons = dot(&density, &filling);
        filling.iter_mut().for_each(|value| *value /= electrons);
        let coarse = long.then(|| {
            Coarse::new(equation, (state, &diagonal[count..]), [shift, push], drain, effort)
        });
        let method = Method::Narrow { factors, filling, coarse: coarse.transpose()? };
        Ok(Self { places, density, method, cost })
    }

    pub fn approximate(&self, equation: &Equation, right: &[f64]) -> Vec<f64> {
        let mut sources: Vec<f64> =
            right.iter().zip(equation.weights()).map(|(r, w)| r * w).collect();
        if let Method::Narrow { coarse: Some(coarse), .. } = &self.method {
            coarse.add_arrivals(&equation.grid, &mut sources);
        }
        let mut values = vec![0.0; right.len()];
        self.places.iter().zip(sources).for_each(|(&at, source)| values[at] = source);
        match &self.method {
            Method::Whole(whole) => whole.solve(&self.density, &mut values),
            Method::Narrow { factors, filling, .. } => {
                factors.solve(&mut values);
                let gained = dot(&self.density, &values);
                add_multiple(&mut values, -gained, filling);
            }
        }
        self.places.iter().map(|&at| values[at]).collect()
    }
}

/// For each node, one past the highest that a phonon takes it to.
fn level_reaches(equation: &Equation) -> Vec<usize> {
    let levels = &equation.grid.levels;
    let mut reaches: Vec<usize> = (1..=equation.grid.nodes.len()).collect();
    for [lower, upper] in equation.links[EVEN].inelastic().map(|link| link.ends()) {
        reaches[levels[lower]] = reaches[levels[lower]].max(levels[upper] + 1);
    }
    reaches
}

fn whole_cost(equation: &Equation) -> f64 {
    let starts = &equation.grid.starts;
    let of = |(level, reach): (usize, usize)| {
        let [rows, width] =
            [level + 1, reach].map(|end| 2.0 * (starts[end] - starts[level]) as f64);
        rows * width * width / 3.0
    };
    level_reaches(equation).into_iter().enumerate().map(of).sum()
}

/// Adds the entries through which exclusion joins e and o.
fn add_exclusion(
    equation: &Equation,
    about: &Linearisation,
    places: &[usize],
    entries: &mut Vec<Entry>,
) {
    let (grid, count) = (&equation.grid, equation.grid.levels.len());
    // For each shell, the places of the other parity's values that are averaged onto it.
    let mut neighbours = [vec![Vec::new(); count], Vec::new()];
    for (below, &above) in grid.above.iter().enumerate() {
        [below, above].into_iter().for_each(|n| neighbours[EVEN][n].push(places[count + below]));
        neighbours[ODD].push(vec![places[below], places[above]]);
    }
    for parity in [EVEN, ODD] {
        let (f, own) = (&about.pairs[parity], &places[parity * count..]);
        let mut add = |row: usize, column: usize, value: f64| {
            entries
                .extend(neighbours[parity][column].iter().map(|&at| (own[row], at, value / 2.0)));
        };
        about.sums[parity].iter().enumerate().for_each(|(n, sums)| add(n, n, sums[3]));
        for link in equation.links[parity].inelastic() {
            let Transition { lower, upper, down, up } = link.transition(1 - parity);
            let surplus = equation.model.exclusion * (down - up);
            add(lower, upper, surplus * f[lower][ODD]);
            add(upper, lower, -surplus * f[upper][ODD]);
        }
    }
}

/// Diffusion in energy and phonon scattering, for one e at each node.
struct Coarse {
    system: Conserving,
    weights: Vec<f64>,
    /// The flows that phonons bring to each node.
    arrivals: Vec<Entry>,
    /// For each value of a node, its share of them. For each of a cell, the flow that its source makes.
    shares: Vec<f64>,
    leads: Vec<f64>,
}

impl Coarse {
    fn new(
        equation: &Equation,
        (state, odd_losses): (&[f64], &[f64]),
        [shift, push]: [f64; 2],
        drain: usize,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let (grid, levels) = (&equation.grid, &equation.grid.levels);
        let by_node = |values: &[f64]| -> Vec<f64> {
            grid.starts.windows(2).map(|ends| values[ends[0]..ends[1]].iter().sum()).collect()
        };
        let reaches = level_reaches(equation).into_iter().enumerate();
        let mut jumps: Vec<Vec<[f64; 2]>> =
            reaches.map(|(n, reach)| vec![[0.0; 2]; reach - n]).collect();
        let mut shares = vec![f64::MIN_POSITIVE; levels.len()];
        for link in equation.links[EVEN].inelastic() {
            let Transition { lower, upper, down, up } =
                link.transition(EVEN).about(state, equation.model.exclusion);
            if levels[upper] > levels[lower] {
                let jump = &mut jumps[levels[lower]][levels[upper] - levels[lower]];
                *jump = [jump[0] + down, jump[1] + up];
                shares[lower] += up;
                shares[upper] += down;
            }
        }
        let (losses, weights) = (by_node(&shares), by_node(&grid.shells[EVEN].weights));
        shares.iter_mut().zip(levels).for_each(|(share, &level)| *share /= losses[level]);
        let mut arrivals = Vec::new();
        for (lower, jumps) in jumps.iter().enumerate() {
            for (upper, &[down, up]) in
                (lower..).zip(jumps).filter(|(_, jump)| jump[0] + jump[1] > 0.0)
            {
                arrivals.extend([(lower, upper, down), (upper, lower, up)]);
            }
        }

        let mut entries: Vec<Entry> =
            arrivals.iter().map(|&(row, column, x)| (row, column, -x)).collect();
        let mut diagonal: Vec<f64> =
            losses.iter().zip(&weights).map(|(x, w)| x + shift * w).collect();
        let leads: Vec<f64> =
            odd_losses.iter().map(|loss| push / loss.max(f64::MIN_POSITIVE)).collect();
        for (lower, ends) in grid.starts.windows(2).take(weights.len() - 1).enumerate() {
            let conductance = push * leads[ends[0]..ends[1]].iter().sum::<f64>();
            entries.extend([(lower, lower + 1, -conductance), (lower + 1, lower, -conductance)]);
            diagonal[lower] += conductance;
            diagonal[lower + 1] += conductance;
        }
        diagonal[levels[drain]] *= 2.0;
        entries.extend(diagonal.into_iter().enumerate().map(|(n, value)| (n, n, value)));
        let system = Conserving::new(entries, &weights, levels[drain], effort)?;
        Ok(Self { system, weights, arrivals, shares, leads })
    }

    /// Solves for these weighted `sources`, and adds to them what phonons bring in that solution.
    fn add_arrivals(&self, grid: &Grid, sources: &mut [f64]) {
        let ((even, odd), mut change) =
            (sources.split_at_mut(grid.levels.len()), vec![0.0; self.weights.len()]);
        grid.levels.iter().zip(&*even).for_each(|(&level, source)| change[level] += source);
        for ((&level, source), lead) in grid.levels.iter().zip(&*odd).zip(&self.leads) {
            change[level] -= lead * source;
            change[level + 1] += lead * source;
        }
        self.system.solve(&self.weights, &mut change);
        let mut brought = vec![0.0; change.len()];
        self.arrivals.iter().for_each(|&(row, column, flow)| brought[row] += flow * change[column]);
        for ((source, share), &level) in even.iter_mut().zip(&self.shares).zip(&grid.levels) {
            *source += share * brought[level];
        }
    }
}
