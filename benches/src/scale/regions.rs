//! Times the moving of regions.
//!
//! One federate moves *points*, each an object in a region of one cell. Another moves as many
//! *windows*, which are square subscriptions. The field grows with their number, so each window
//! holds one point on average at every size. At each step, exactly the points that are in a window
//! must be reflected.

use std::time::{Duration, Instant};

use muster_gateway::sdk::blocking::Connection;
use muster_gateway::sdk::executive::Executive;
use muster_gateway::sdk::{Advance, Callback, Envelope, Extent, NewObject, ResignAction};
use muster_gateway::{Dice, Result};

use crate::failed;
use crate::step::federate::join;

/// The side of a window.
const WINDOW: u32 = 10;
/// A region is always less than this far from its home, along each axis.
const DRIFT: u32 = 4;

/// Where every point and window is at every step.
struct Field {
    /// The number of points, and of windows.
    count: u32,
    side: u32,
}

impl Field {
    fn new(count: u32) -> Self {
        Self { count, side: (f64::from(count).sqrt() * f64::from(WINDOW)) as u32 }
    }

    fn point(&self, index: u32, step: u32) -> [u64; 2] {
        self.near_home(0, index, step)
    }

    /// A window's lowest corner.
    fn window(&self, index: u32, step: u32) -> [u64; 2] {
        self.near_home(1, index, step)
    }

    fn near_home(&self, seed: u64, index: u32, step: u32) -> [u64; 2] {
        let mut home = Dice::new(seed, index.into(), 0);
        let mut drift = Dice::new(seed, index.into(), step.into());
        std::array::from_fn(|_| u64::from(home.below(self.side) + drift.below(DRIFT)))
    }

    /// Counts the points that are in any window, by painting the windows on a grid.
    fn points_in_windows(&self, step: u32) -> usize {
        let span = (self.side + DRIFT + WINDOW) as usize;
        let cell = |[x, y]: [u64; 2]| y as usize * span + x as usize;
        let mut covered = vec![false; span * span];
        for index in 0..self.count {
            let corner = cell(self.window(index, step));
            for row in 0..WINDOW as usize {
                covered[corner + row * span..][..WINDOW as usize].fill(true);
            }
        }
        (0..self.count).filter(|index| covered[cell(self.point(*index, step))]).count()
    }
}

/// The mean time of one move, among so many regions.
pub(super) fn seconds_a_move(regions: u32) -> Result<f64> {
    let field = Field::new(regions / 2);
    let steps = (500_000 / regions).clamp(5, 100);
    let executive = Executive::start(Default::default())?;
    let mut points = join(Connection::embedded(&executive)?, "regions", "points".into())?;
    let mut windows = join(Connection::embedded(&executive)?, "regions", "windows".into())?;
    let thing = points.model().object_class("Thing")?;
    let state = points.model().attribute(thing, "State")?;
    let axes = [points.model().dimension("x")?, points.model().dimension("y")?];
    let square = |corner: [u64; 2], side: u32| {
        Extent::new(axes.into_iter().zip(corner.map(|low| low..low + u64::from(side))))
    };

    points.publish(thing, [state])?;
    let mut subscriptions = Vec::new();
    for _ in 0..field.count {
        let region = windows.create_region(Extent::nowhere())?;
        windows.subscribe(thing, [state], Some(region))?;
        subscriptions.push(region);
    }
    windows.enable_time(1)?;
    let mut objects = Vec::new();
    for _ in 0..field.count {
        let region = points.create_region(Extent::nowhere())?;
        objects.push((region, points.register(NewObject::of(thing).within(region))?));
    }
    points.enable_time(1)?;

    let mut spent = Duration::ZERO;
    for step in 1..=steps {
        let began = Instant::now();
        let time = i64::from(step);
        for index in 0..field.count {
            let (region, object) = objects[index as usize];
            points.move_region_at(region, square(field.point(index, step), 1), time)?;
            points.update(object, [(state, [0])], Envelope::at(time))?;
            let window = square(field.window(index, step), WINDOW);
            windows.move_region_at(subscriptions[index as usize], window, time)?;
        }
        let mut reflected = 0;
        points.advance(Advance::Time, time)?;
        points.flush()?;
        windows.advance_to(time, |callback| {
            reflected += usize::from(matches!(callback, Callback::Reflect { .. }))
        })?;
        while !matches!(points.next_callback()?, Callback::Granted(_)) {}
        spent += began.elapsed();

        if reflected != field.points_in_windows(step) {
            return Err(failed(format_args!(
                "step {step}: the {reflected} points reflected are not those in a window"
            )));
        }
    }
    points.resign(ResignAction::Divest)?;
    windows.resign(ResignAction::Divest)?;
    Ok(spent.as_secs_f64() / f64::from(steps * regions))
}
