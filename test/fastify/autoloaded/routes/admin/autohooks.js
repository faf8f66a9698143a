export default async function adminScope(app) {
  app.authorize([{ policy: 'admin' }])
}
