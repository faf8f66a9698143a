export default async function healthRoutes(app) {
  app.get('/health', { config: { authorize: 'public' } }, async () => 'ok')
}
