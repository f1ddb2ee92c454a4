//! The pages that users see: the portal, their look, their languages, and using them without a mouse.

mod favourites;
mod journey;
mod portal;
mod summaries;
mod support;
