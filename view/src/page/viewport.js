// Which part of a site a canvas shows, and how the pointer and the keys change that.

/** In pixels: the room around a site that is fitted, and how far a press may move and still be a click. */
const [FIT_MARGIN, CLICK_SLACK] = [36, 4];
const MOST_PIXELS_PER_METRE = 400;

/** @type {Record<string, Point | undefined>} */
const ARROW_KEYS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

/** A view at one moment: its size in pixels, the point at its centre, and its pixels to a metre. */
export class Projection {
  /**
   * @param {number} width
   * @param {number} height
   * @param {Point} centre
   * @param {number} scale
   */
  constructor(width, height, centre, scale) {
    this.width = width;
    this.height = height;
    this.centre = centre;
    this.scale = scale;
  }

  /**
   * @param {Point} point
   * @returns {Point}
   */
  toPixel(point) {
    return [this.width / 2 + (point[0] - this.centre[0]) * this.scale, this.height / 2 - (point[1] - this.centre[1]) * this.scale];
  }

  /**
   * @param {Point} pixel
   * @returns {Point}
   */
  toPoint([x, y]) {
    return [this.centre[0] + (x - this.width / 2) / this.scale, this.centre[1] - (y - this.height / 2) / this.scale];
  }

  /**
   * Whether the box around two pixels is in view, or nearly so.
   * @param {Point} one
   * @param {Point} other
   */
  shows(one, other = one) {
    const meets = (/** @type {number} */ axis, /** @type {number} */ size) =>
      Math.max(one[axis], other[axis]) > -40 && Math.min(one[axis], other[axis]) < size + 40;
    return meets(0, this.width) && meets(1, this.height);
  }

  /**
   * Adds those legs of a line that are in view to a path.
   * @param {CanvasPath} path
   * @param {Point[]} points
   */
  trace(path, points) {
    let last = this.toPixel(points[0]);
    for (let index = 1; index < points.length; index++) {
      const next = this.toPixel(points[index]);
      if (this.shows(last, next)) {
        path.moveTo(last[0], last[1]);
        path.lineTo(next[0], next[1]);
      }
      last = next;
    }
  }
}

export class Viewport {
  #bounds;
  #isFitted = true;
  /** It is replaced on every change. */
  projection = new Projection(1, 1, [0, 0], 1);

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {number[]} bounds left, right, bottom and top
   * @param {(pixel: Point) => void} click
   * @param {(pixel: Point | null) => void} hover
   */
  constructor(canvas, bounds, click, hover) {
    this.#bounds = bounds;
    /** @type {{last: Point, isDrag: boolean} | null} */
    let press = null;
    /** @type {(event: MouseEvent) => Point} */
    const pixelOf = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (event) => {
      if (event.button !== 0) return;
      canvas.setPointerCapture(event.pointerId);
      press = { last: pixelOf(event), isDrag: false };
    };
    canvas.onpointermove = (event) => {
      const pixel = pixelOf(event);
      hover(press ? null : pixel);
      if (!press) return;
      const [east, south] = [pixel[0] - press.last[0], pixel[1] - press.last[1]];
      if (!press.isDrag && Math.hypot(east, south) <= CLICK_SLACK) return;
      press = { last: pixel, isDrag: true };
      this.#pan([east, south]);
    };
    canvas.onpointerup = (event) => {
      if (press && !press.isDrag) click(pixelOf(event));
      press = null;
    };
    canvas.onpointercancel = () => (press = null);
    canvas.onpointerleave = () => hover(null);
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(2 ** (-event.deltaY / (event.deltaMode ? 10 : 300)), pixelOf(event));
    };
    canvas.onkeydown = (event) => {
      const step = ARROW_KEYS[event.key];
      if (step) this.#pan(step);
      else if (["+", "-"].includes(event.key) && !event.ctrlKey) this.zoom(event.key === "+" ? 1.5 : 1 / 1.5);
      else return;
      event.preventDefault();
    };
  }

  /**
   * @param {number} width
   * @param {number} height
   */
  resize(width, height) {
    const { centre, scale } = this.projection;
    this.projection = new Projection(width, height, centre, scale);
    if (this.#isFitted) this.fit();
  }

  fit() {
    const [left, right, bottom, top] = this.#bounds;
    this.#show([(left + right) / 2, (bottom + top) / 2], this.#fittingScale());
    this.#isFitted = true;
  }

  /**
   * @param {number} factor
   * @param {Point} [pixel] stays where it is; the centre by default
   */
  zoom(factor, pixel) {
    const { centre, scale } = this.projection;
    const fixed = pixel ? this.projection.toPoint(pixel) : centre;
    const next = Math.max(Math.min(scale * factor, MOST_PIXELS_PER_METRE), this.#fittingScale() / 2);
    const moved = (/** @type {number} */ axis) => fixed[axis] + ((centre[axis] - fixed[axis]) * scale) / next;
    this.#show([moved(0), moved(1)], next);
  }

  /**
   * Brings a point into view.
   * @param {Point} point
   */
  reveal(point) {
    const { width, height, scale } = this.projection;
    const [x, y] = this.projection.toPixel(point);
    if (x < 0 || y < 0 || x > width || y > height) this.#show(point, scale);
  }

  #fittingScale() {
    const [left, right, bottom, top] = this.#bounds;
    const room = (/** @type {number} */ pixels) => Math.max(pixels - 2 * FIT_MARGIN, 1);
    return Math.min(room(this.projection.width) / Math.max(right - left, 4), room(this.projection.height) / Math.max(top - bottom, 4));
  }

  /** @param {Point} pixels */
  #pan([east, south]) {
    const { width, height, scale } = this.projection;
    this.#show(this.projection.toPoint([width / 2 - east, height / 2 - south]), scale);
  }

  /**
   * @param {Point} centre
   * @param {number} scale
   */
  #show(centre, scale) {
    this.projection = new Projection(this.projection.width, this.projection.height, centre, scale);
    this.#isFitted = false;
  }
}
