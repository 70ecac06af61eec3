// What the browser keeps, so that a reload loses nothing. Without storage, the pages still work.

function shelf(storage) {
  return {
    get(key, otherwise) {
      try {
        return JSON.parse(window[storage].getItem(`linksure ${key}`)) ?? otherwise;
      } catch {
        return otherwise;
      }
    },
    set(key, value) {
      try {
        window[storage].setItem(`linksure ${key}`, JSON.stringify(value));
      } catch {
        // It is full, or switched off.
      }
    },
  };
}

export const ofBrowser = shelf("localStorage");
export const ofTab = shelf("sessionStorage");

const MOST_RECENT = 5;

export function noteOpened(wholePath) {
  const others = ofBrowser.get("recent", []).filter((each) => each !== wholePath);
  ofBrowser.set("recent", [wholePath, ...others].slice(0, MOST_RECENT));
}
