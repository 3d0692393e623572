/** Reads what a page in Chromium shows. */

/** The red, green and blue of each pixel in a part of the window. */
export async function pixelsIn(page, clip) {
  const png = await page.screenshot({ clip });
  const values = await page.evaluate(async (bytes) => {
    const image = await createImageBitmap(
      new Blob([Uint8Array.from(atob(bytes), (c) => c.charCodeAt(0))]),
    );
    const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
    context.drawImage(image, 0, 0);
    return context.getImageData(0, 0, image.width, image.height).data.join();
  }, png.toString("base64"));
  const flat = values.split(",").map(Number);
  return Array.from({ length: flat.length / 4 }, (_, at) => flat.slice(4 * at, 4 * at + 3));
}

export const share = (pixels, holds) => pixels.filter(holds).length / pixels.length;
export const isGrass = ([red, green, blue]) => green > red && green > blue + 15;
export const isSky = ([red, green, blue]) => blue >= green && blue > red;
