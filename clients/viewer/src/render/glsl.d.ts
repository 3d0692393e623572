/** esbuild gives a shader's file as text. */
declare module "*.glsl" {
  const source: string;
  export default source;
}
