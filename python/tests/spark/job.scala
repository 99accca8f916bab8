// Input for spark-shell. test_scala.py holds what it prints to what it should.
import io.tiflight.spark.TiflightException
import org.apache.spark.TaskContext
import org.apache.spark.util.TaskCompletionListener

def show(name: String)(work: => Any): Unit = {
  val outcome = try work catch {
    case error: TiflightException => s"${error.mysqlCode} ${error.getMessage}"
  }
  println(s"\n@$name $outcome")
}

// Not a val, which the shell would print.
def items = Map("tidb.user" -> "ana", "tidb.password" -> sys.env("PASSWORD"), "database" -> "test", "table" -> "items")
def read(options: (String, String)*) = spark.read.format("tidb").options(items ++ options).load()

spark.sql("CREATE TABLE tidb_catalog.test.items (id BIGINT, attempt INT)")

// Each first attempt fails only after its upload is whole. The table has no key that would hide a second copy.
spark.range(0, 6, 1, 2).mapPartitions { ids =>
  val attempt = TaskContext.get().attemptNumber()
  TaskContext.get().addTaskCompletionListener(new TaskCompletionListener {
    def onTaskCompletion(task: TaskContext): Unit = if (attempt == 0) sys.error("The result is lost")
  })
  ids.map(id => (id.longValue, attempt))
}.toDF("id", "attempt").write.format("tidb").options(items).mode("append").save()

spark.sql("DELETE FROM tidb_catalog.test.items WHERE id = 0")
show("rows")(read().where($"id" < 5).as[(Long, Int)].collect().sorted.mkString)
read().where($"id" < 5).explain(true)
show("password")(read("tidb.password" -> (sys.env("PASSWORD") + "!")))
show("grant")(read("database" -> "mysql", "table" -> "tidb"))
show("authority")(read("tls.ca" -> sys.env("STRANGER")))
