export default async function adminRoutes(app) {
  app.get('/', async () => 'admin')
}
