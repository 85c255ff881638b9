// A module hook that gives whoever imports from src/ the built file instead. tsx names each closure as it is made,
// which slows the runtime down.
const [SOURCE, BUILT] = ['src', 'dist'].map((folder) => new URL(`../../${folder}/`, import.meta.url).href);

export async function resolve(specifier, context, next) {
  const found = await next(specifier, context);
  if (!found.url.startsWith(SOURCE)) return found;
  return { url: found.url.replace(SOURCE, BUILT).replace(/\.ts$/, '.js'), format: 'module' };
}
