// A scene for the report's viewer, whose pictures come from the server as they are needed.

import { Scene } from "./report/viewer.js";

export function withAddresses(film) {
  if (!film || film.frames) return film;
  const frames = {};
  for (let frame = film.span[0]; frame < film.span[1]; frame++) frames[frame] = `${film.projection}&frame=${frame}`;
  return { ...film, frames };
}

export const sceneOf = (view) => Scene.unpack({ ...view, film: withAddresses(view.film) });
