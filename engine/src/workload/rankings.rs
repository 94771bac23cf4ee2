//! The ranking feed: for each user group, its most popular objects over time.

use serde::{Deserialize, Serialize};

use crate::ids::GroupId;
use crate::name::Name;
use crate::units::Time;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rankings {
    pub groups: Vec<Group>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Group {
    pub name: String,
    /// In order of time, the first at time 0, and all of one length.
    pub editions: Vec<Edition>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edition {
    pub from: Time,
    /// Best first.
    pub names: Vec<Name>,
}

impl Rankings {
    /// The ranking in force at `now`.
    pub fn current(&self, group: GroupId, now: Time) -> &[Name] {
        let editions = self.groups.get(group.index()).map_or(&[][..], |group| &group.editions);
        let published = editions.partition_point(|edition| edition.from <= now);
        editions[..published].last().map_or(&[], |edition| &edition.names)
    }

    pub fn name(&self, group: GroupId) -> &str {
        self.groups.get(group.index()).map_or("", |group| &group.name)
    }
}
